/* Generated from ffi/src. Renew it with: UPDATE_HEADER=1 cargo test --release --test header */

#ifndef TERRAKRIGE_H
#define TERRAKRIGE_H

#include <stddef.h>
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
 * Samples with their model, and their system solved. Several threads may use it at once.
 */
typedef struct TerrakrigeModel TerrakrigeModel;

/**
 * Receives events on the thread that made the call, at least 20 times a second.
 *
 * `progress` runs from 0 to 1. `text` is UTF-8 and valid only during the call. A non-zero return cancels.
 */
typedef int32_t (*TerrakrigeCallback)(void *user, int32_t event, double progress, const char *text);

/**
 * Numbers that lie side by side in memory.
 */
typedef struct TerrakrigeArray {
  /**
   * The first of them. It may be null if there are none.
   */
  const double *values;
  /**
   * How many there are.
   */
  size_t length;
} TerrakrigeArray;

/**
 * What `terrakrige_run_arrays` gives. Release it with `terrakrige_free_reply`.
 */
typedef struct TerrakrigeReply {
  /**
   * The task's result, or `{"error": MESSAGE}`.
   */
  char *answer;
  /**
   * The arrays that the result refers to.
   */
  struct TerrakrigeArray *arrays;
  /**
   * How many arrays there are.
   */
  size_t array_count;
  /**
   * The model that was fitted, or null. To keep it, copy the pointer and set this to null.
   */
  struct TerrakrigeModel *model;
} TerrakrigeReply;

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

/**
 * Runs one request on arrays to its end, and returns a status. It needs GDAL only if the request names a CRS.
 *
 * The arrays are read during the call, and neither changed nor kept. `*reply` is overwritten, whatever the status.
 *
 * # Safety
 *
 * `request` and `callback` are as for `terrakrige_run`. `model` is null or came from a reply, and is not released
 * during the call. `arrays` points to `array_count` arrays, which nothing changes during the call. `reply` is null or
 * points to writable memory.
 */
int32_t terrakrige_run_arrays(const char *request,
                              const struct TerrakrigeModel *model,
                              const struct TerrakrigeArray *arrays,
                              size_t array_count,
                              TerrakrigeCallback callback,
                              void *user,
                              struct TerrakrigeReply *reply);

/**
 * Releases all that a reply holds, and fills it with zeros. Null is allowed, and so is a reply of zeros.
 *
 * # Safety
 *
 * The reply is as `terrakrige_run_arrays` left it, but that its model may have been set to null.
 */
void terrakrige_free_reply(struct TerrakrigeReply *reply);

/**
 * Releases a model that was taken out of a reply. Null is allowed.
 *
 * # Safety
 *
 * No call is using the model, and none will.
 */
void terrakrige_free_model(struct TerrakrigeModel *model);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* TERRAKRIGE_H */
