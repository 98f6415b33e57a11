/* libamlg: the amlg engine behind the C interface of Amalgam 83.
 *
 * Arguments are borrowed for the call. Strings end in NUL, and NULL counts as "".
 * Free every pointer that comes back with DeleteString: strings, the fields of a struct, the elements
 * of an array, and then the array itself.
 *
 * Any function may be called from any thread, at any time, even on a handle that is in use.
 * A function that fails gives false or "". Unless it has a message for the reason, it writes
 * that to standard error.
 *
 * `format` is a file type such as "caml", or "" for the file's extension.
 * `parameters` is a JSON object of file parameters, or "".
 * `write_log` and `print_log` name files that record changes and printing, or are "".
 * `ids` and `id_count` are the path to a contained entity, or NULL and 0 for the handle's own.
 */
#ifndef AMLG_H
#define AMLG_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct AmlgStatus {
    bool loaded;
    char *message;      /* why loading failed, a doubt about the version, or "" */
    char *version;      /* the release that wrote the file, or "" */
    char **entity_path; /* where a contained entity went, or NULL */
    size_t entity_path_len;
} AmlgStatus;

typedef struct AmlgLogged {
    char *json;
    char *log; /* the call's changes, as one `seq` form */
} AmlgLogged;

/* Frees anything that this library returned. NULL is allowed. */
void DeleteString(char *block);

/* Loads an entity, which has no permissions. Without `ids` it replaces any entity that has the handle.
 * With them it goes at that path, or under a made-up id in an entity that is already there.
 * With `persist`, every later change is written to the file, and no other entity may persist to it. */
AmlgStatus LoadEntity(const char *handle, const char *file, const char *format, bool persist,
                      const char *parameters, const char *write_log, const char *print_log,
                      const char **ids, size_t id_count);
/* The same from the contents of an "amlg" or "caml" file. `persist` has no effect. */
AmlgStatus LoadEntityFromMemory(const char *handle, const void *data, size_t length, const char *format,
                                bool persist, const char *parameters, const char *write_log,
                                const char *print_log, const char **ids, size_t id_count);
/* Checks the version at the start of a file, and loads nothing. */
AmlgStatus VerifyEntity(const char *file);
/* Copies an entity, but not its permissions. `file` is written only with `persist`. */
bool CloneEntity(const char *handle, const char *new_handle, const char *file, const char *format,
                 bool persist, const char *parameters, const char *write_log, const char *print_log);
/* Writes an entity. Without `persist`, it stops being persistent. */
bool StoreEntity(const char *handle, const char *file, const char *format, bool persist,
                 const char *parameters, const char **ids, size_t id_count);
/* Gives what a flattened file would hold, which can contain NULs. `persist` has no effect. */
bool StoreEntityToMemory(const char *handle, void **data, size_t *length, const char *format, bool persist,
                         const char *parameters, const char **ids, size_t id_count);
/* Frees an entity, and DELETES ITS FILE if it is persistent. */
void DestroyEntity(const char *handle);
/* The handles in use, or NULL if there are none. */
char **GetEntities(uint64_t *count);

/* A JSON object of booleans, or null for an unknown handle. */
char *GetEntityPermissions(const char *handle);
/* Changes the permissions that the object names. Contained entities get the same set. */
bool SetEntityPermissions(const char *handle, const char *json);
bool SetRandomSeed(const char *handle, const char *seed);

/* These give JSON: null for a missing or private label, and "" for a value that JSON cannot hold. */
char *GetJSONPtrFromLabel(const char *handle, const char *label);
/* Runs a label's code, with the entries of a JSON object as its variables. */
char *ExecuteEntityJsonPtr(const char *handle, const char *label, const char *json);
AmlgLogged ExecuteEntityJsonPtrLogged(const char *handle, const char *label, const char *json);
/* Runs a label's code with no variables, and drops the result. */
void ExecuteEntity(const char *handle, const char *label);
/* Evaluates Amalgam code as the entity, so private labels are in reach. */
char *EvalOnEntity(const char *handle, const char *code);
/* Sets or adds a label, even a private one. Text that is not JSON changes nothing. */
void SetJSONToLabel(const char *handle, const char *label, const char *json);

/* The release of Amalgam that this library follows. */
char *GetVersionString(void);
/* Always "MultiThreaded". */
char *GetConcurrencyTypeString(void);
/* The threads that `||` uses. Setting 0 gives one for each core. */
size_t GetMaxNumThreads(void);
void SetMaxNumThreads(size_t threads);
/* How many calls are evaluating code, and at least 1. */
size_t GetNumActiveThreads(void);

/* The functions of these names without `Wide`, with the result decoded from UTF-8. Arguments stay UTF-8.
 * Cast the result to `char *` for DeleteString. */
wchar_t *GetJSONPtrFromLabelWide(const char *handle, const char *label);
wchar_t *ExecuteEntityJsonPtrWide(const char *handle, const char *label, const char *json);
wchar_t *GetVersionStringWide(void);
wchar_t *GetConcurrencyTypeStringWide(void);

/* These settings are kept and read back, and change nothing else. */
bool IsSBFDataStoreEnabled(void);
void SetSBFDataStoreEnabled(bool is_enabled);
char *GetGarbageCollectionParams(void);
void SetGarbageCollectionParams(const char *json);

#ifdef __cplusplus
}
#endif

#endif
