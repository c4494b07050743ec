/* Loads a configuration without connecting, since the manual's hosts do not exist. */
#include <stdio.h>

#include "config/config.h"

int main(int count, char **words)
{
    char error[CONFIG_ERROR_SIZE] = "usage: docs_load_config FILE";
    struct config *config = count == 2 ? config_load(words[1], error) : NULL;
    if (config == NULL) {
        (void)fprintf(stderr, "%s\n", error);
        return 1;
    }
    config_free(config);
    return 0;
}
