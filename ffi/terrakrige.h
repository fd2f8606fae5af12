/* Generated from ffi/src/lib.rs. Renew it with: UPDATE_HEADER=1 cargo test --release --test header */

#ifndef TERRAKRIGE_H
#define TERRAKRIGE_H

#include <stdint.h>

/**
 * The task succeeded.
 */
#define TERRAKRIGE_OK 0

/**
 * The request or its data cannot be used.
 */
#define TERRAKRIGE_REFUSED 1

/**
 * The callback asked to stop.
 */
#define TERRAKRIGE_CANCELLED 2

/**
 * The library has a bug.
 */
#define TERRAKRIGE_PANICKED 3

/**
 * The event that only reports progress. Its text is null.
 */
#define TERRAKRIGE_PROGRESS 0

/**
 * The event that carries a message for the log.
 */
#define TERRAKRIGE_INFO 1

/**
 * The event that carries a warning.
 */
#define TERRAKRIGE_WARNING 2

/**
 * The event that hands over the answer, so that the caller can write the files that the request names under `stage`.
 */
#define TERRAKRIGE_ANSWER 3

/**
 * Receives events on the thread that called `terrakrige_run`, at least 20 times a second.
 *
 * `progress` runs from 0 to 1. `text` is UTF-8 and valid only during the call. A non-zero return cancels.
 */
typedef int32_t (*TerrakrigeCallback)(void *user, int32_t event, double progress, const char *text);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * The version of this interface, which each request names under `abi`.
 */
uint32_t terrakrige_abi_version(void);

/**
 * The library's version. The text is static and must not be freed.
 */
const char *terrakrige_version(void);

/**
 * Runs one request to its end, and returns a status.
 *
 * `*answer` receives the task's result, or `{"error": MESSAGE}`. Release it with `terrakrige_free`.
 *
 * # Safety
 *
 * `request` is null or a NUL-terminated string. `answer` is null or points to writable memory. `callback` is
 * null or safe to call with `user`, and does not unwind.
 */
int32_t terrakrige_run(const char *request,
                       TerrakrigeCallback callback,
                       void *user,
                       char **answer);

/**
 * Releases an answer. Null is allowed.
 *
 * # Safety
 *
 * `answer` came from `terrakrige_run`, and is not used again.
 */
void terrakrige_free(char *answer);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* TERRAKRIGE_H */
