/* Calls the library as a C program would, on systems where the tests have no Python.
 *
 * Usage: driver < COMMANDS, in UTF-8 and one to a line:
 *   preload PATH    loads a library first, as a host loads its GDAL
 *   load PATH       loads Terrakrige
 *   hold PATH       keeps a file open as GDAL does, which on Windows locks it
 *   hold-late PATH  the same, once the next run is under way
 *   run REQUEST     prints the status and the answer on one line
 *   cancel REQUEST  the same, but cancels once the run is under way
 *   arrays REQUEST  the same for a task on two arrays, with the last model; prints the first number that comes back
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "terrakrige.h"

#ifdef _WIN32
#include <windows.h>

static const wchar_t *wide(const char *text) {
    static wchar_t buffer[4096];
    MultiByteToWideChar(CP_UTF8, 0, text, -1, buffer, 4096);
    return buffer;
}
#define open_library(path) ((void *)LoadLibraryExW(wide(path), NULL, LOAD_WITH_ALTERED_SEARCH_PATH))
#define find(library, name) ((void *)GetProcAddress((HMODULE)library, name))
#define open_file(path) _wfopen(wide(path), L"rb")
#else
#include <dlfcn.h>

#define open_library(path) dlopen(path, RTLD_NOW | RTLD_LOCAL)
#define find dlsym
#define open_file(path) fopen(path, "rb")
#endif

static char line[1 << 16], held_late[1 << 16];

static void *require(void *pointer, const char *what) {
    if (!pointer) {
        fprintf(stderr, "Cannot open %s\n", what);
        exit(1);
    }
    return pointer;
}

static int32_t listen_to(void *cancels, int32_t event, double progress, const char *text) {
    (void)event, (void)text;
    int is_under_way = progress > 0.05;
    if (is_under_way && *held_late) {
        require(open_file(held_late), held_late);
        *held_late = 0;
    }
    return is_under_way && *(int *)cancels;
}

static void run_on_arrays(void *library, const char *request) {
    static const double places[] = {0, 0, 4, 0}, values[] = {10, 30};
    static const TerrakrigeArray arrays[] = {{places, 4}, {values, 2}};
    static TerrakrigeReply fitted;
    __typeof__(terrakrige_run_arrays) *run = require(find(library, "terrakrige_run_arrays"), "terrakrige_run_arrays");
    __typeof__(terrakrige_free_reply) *release = require(find(library, "terrakrige_free_reply"), "terrakrige_free_reply");
    TerrakrigeReply reply;
    int32_t status = run(request, fitted.model, arrays, 2, NULL, NULL, &reply);
    if (reply.array_count) {
        printf("%d %.17g\n", status, reply.arrays[0].values[0]);
    } else {
        printf("%d %s\n", status, reply.answer);
    }
    release(reply.model ? &fitted : &reply);
    if (reply.model) {
        fitted = reply;
    }
}

int main(void) {
    void *library = NULL;
    while (fgets(line, sizeof line, stdin)) {
        const char *command = strtok(line, " "), *argument = strtok(NULL, "\r\n");
        int cancels = !strcmp(command, "cancel");
        if (!strcmp(command, "preload") || !strcmp(command, "load")) {
            library = require(open_library(argument), argument);
        } else if (!strcmp(command, "hold")) {
            require(open_file(argument), argument);
        } else if (!strcmp(command, "hold-late")) {
            strcpy(held_late, argument);
        } else if (!strcmp(command, "arrays")) {
            run_on_arrays(library, argument);
        } else {
            __typeof__(terrakrige_run) *run = require(find(library, "terrakrige_run"), "terrakrige_run");
            __typeof__(terrakrige_free) *release = require(find(library, "terrakrige_free"), "terrakrige_free");
            char *answer = NULL;
            int32_t status = run(argument, listen_to, &cancels, &answer);
            printf("%d %s\n", status, answer);
            release(answer);
        }
    }
    return 0;
}
