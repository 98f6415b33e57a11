/* Loads an entity from memory, calls it twice, and checks the answer. */
#include <stdio.h>
#include <string.h>

#include "amlg.h"

int main(void) {
    const char *code = "{count 0 add (seq (accum_to_entities {count by}) count)}";
    AmlgStatus status = LoadEntityFromMemory("counter", code, strlen(code), "amlg", false, "", "", "", NULL, 0);
    if (!status.loaded) {
        fprintf(stderr, "%s\n", status.message);
    }
    DeleteString(status.message);
    DeleteString(status.version);

    DeleteString(ExecuteEntityJsonPtr("counter", "add", "{\"by\": 5}"));
    AmlgLogged result = ExecuteEntityJsonPtrLogged("counter", "add", "{\"by\": 2}");
    printf("%s after %s\n", result.json, result.log);
    bool is_right = strcmp(result.json, "7") == 0;
    DeleteString(result.json);
    DeleteString(result.log);

    DestroyEntity("counter");
    return is_right ? 0 : 1;
}
