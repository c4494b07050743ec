/* Stands in for libFuzzer's main: runs the target once on each file in a folder. */
#include <glob.h>
#include <stdio.h>

#include "tests/fuzz/harness.h"

int main(int count, char **arguments)
{
    static uint8_t input[1 << 16];
    char pattern[4096];
    glob_t files;

    if (count != 2) {
        (void)fputs("usage: fuzz_TARGET FOLDER\n", stderr);
        return EXIT_FAILURE;
    }
    (void)snprintf(pattern, sizeof pattern, "%s/*", arguments[1]);
    EXPECT(glob(pattern, 0, NULL, &files) == 0);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        (void)fprintf(stderr, "%s\n", files.gl_pathv[i]);
        FILE *file = fopen(files.gl_pathv[i], "re");
        EXPECT(file != NULL);
        size_t size = fread(input, 1, sizeof input, file);
        EXPECT(feof(file) && fclose(file) == 0);
        (void)LLVMFuzzerTestOneInput(input, size);
    }
    globfree(&files);
    return EXIT_SUCCESS;
}
