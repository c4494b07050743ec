/* GCC 12's AddressSanitizer does not guard its own locks across fork. If another thread is starting
 * or allocating at that instant, the child hangs at its next malloc or pthread_create. A sleeping
 * thread holds none of those locks, so a fork first gives the others a moment to fall asleep. */
#include "tests/support/quiet_fork.h"

#include <dirent.h>
#include <limits.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum {
    MOST_LOOKS = 100, /* some tests fork beside threads that never rest */
    PAUSE_US = 1000
};

static bool is_running(const char *task)
{
    char text[NAME_MAX + 32];
    (void)snprintf(text, sizeof text, "/proc/self/task/%s/stat", task);
    FILE *file = fopen(text, "re");
    if (file == NULL) {
        return false;
    }
    bool is_read = fgets(text, sizeof text, file) != NULL;
    (void)fclose(file);
    return is_read && strstr(text, ") R ") != NULL;
}

static int count_running_threads(void)
{
    DIR *tasks = opendir("/proc/self/task");
    int count = 0;
    if (tasks == NULL) {
        return 0;
    }
    for (const struct dirent *task = readdir(tasks); task != NULL; task = readdir(tasks)) {
        count += task->d_name[0] != '.' && is_running(task->d_name);
    }
    (void)closedir(tasks);
    return count;
}

static void let_other_threads_settle(void)
{
    for (int look = 0; look < MOST_LOOKS && count_running_threads() > 1; look++) {
        (void)usleep(PAUSE_US);
    }
}

void quiet_fork_install(void)
{
    (void)pthread_atfork(let_other_threads_settle, NULL, NULL);
}
