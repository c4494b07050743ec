/* The part of `tenon check` about where decisions are kept. */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <linux/magic.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "cli/check.h"
#include "cli/output.h"
#include "tm/log/folder.h"
#include "tm/log/row_store.h"
#include "tm/recovery/settle.h"

/* The folder itself, or else the one in which it would be created. */
static struct file_path nearest_existing(const char *folder)
{
    struct file_path path;
    (void)snprintf(path.text, sizeof path.text, "%s", folder);
    while (access(path.text, F_OK) != 0 && errno == ENOENT && path.text[1] != '\0') {
        (void)dirname(path.text); /* shortens an absolute path in place */
    }
    return path;
}

static enum outcome check_directory(const char *folder, json_t *result)
{
    struct file_path nearest = nearest_existing(folder);
    struct statfs file_system;
    struct stat facts;

    if (faccessat(AT_FDCWD, nearest.text, W_OK | X_OK, AT_EACCESS) != 0) {
        return outcome_fail(result, OUTCOME_BAD_INPUT, "cannot keep the log in %s: %s", folder,
                            strerror(errno));
    }
    if (stat(folder, &facts) == 0 && (facts.st_mode & (S_IRWXG | S_IRWXO)) != 0) {
        check_warn(result, "the log directory %s is open to other users (mode %03o); chmod 700 it",
                   folder, facts.st_mode & ACCESSPERMS);
    }
    if (statfs(nearest.text, &file_system) != 0) {
        return OUTCOME_DONE;
    }
    if (file_system.f_type == TMPFS_MAGIC || file_system.f_type == RAMFS_MAGIC) {
        check_warn(result, "the log directory %s is in memory, so a restart loses its decisions",
                   folder);
    } else if (file_system.f_type == OVERLAYFS_SUPER_MAGIC) {
        check_warn(result,
                   "the log directory %s is on an overlay, which goes with its container; use a "
                   "volume, or <log resource>",
                   folder);
    }
    return OUTCOME_DONE;
}

static void warn_of_cases(struct survey *survey, struct inquiry *inquiry, json_t *result)
{
    size_t abandoned = 0;
    size_t of_other_logs = 0;

    for (struct recovery_case *found = survey->cases; found != NULL; found = found->hh.next) {
        if (found->branch_count > 0) {
            case_assess(found, inquiry, survey);
            abandoned += found->state == CASE_SUSPECT || case_is_unfinished(found);
            of_other_logs += found->state == CASE_OTHER_LOG;
        }
    }
    if (abandoned > 0) {
        check_warn(result, "unfinished transactions hold locks (%zu); see 'tenon status'",
                   abandoned);
    }
    if (of_other_logs > 0) {
        check_warn(result,
                   "transactions of another Tenon log are prepared (%zu); if <log> was changed, "
                   "run 'tenon recover' with the old setting",
                   of_other_logs);
    }
}

static enum outcome read_stores(struct client *client, json_t *result)
{
    struct inquiry inquiry;
    struct survey survey;

    inquiry_begin(&inquiry, client->installation, client->links, false, true, 0);
    enum outcome outcome = outcome_from_core(result, survey_take(&survey, &inquiry));
    if (outcome == OUTCOME_DONE) {
        warn_of_cases(&survey, &inquiry, result);
    }
    inquiry_end(&inquiry, &survey);
    for (size_t i = 0; i < survey.problem_count; i++) {
        outcome = outcome_fail(result, OUTCOME_UNFINISHED, "%s", survey.problems[i]);
    }
    survey_clear(&survey);
    return outcome;
}

enum outcome check_log(struct client *client, const struct arguments *arguments, json_t *result)
{
    const char *folder = client->config->log_dir;
    struct link *link = client_row_link(client);
    enum outcome outcome = OUTCOME_DONE;
    (void)arguments;

    member_set(result, "log",
               json_pack("{so so}", "directory", string_of(folder), "resource",
                         string_of(link != NULL ? link_name(link) : NULL)));
    if (folder != NULL) {
        outcome = outcome_worse(check_directory(folder, result),
                                outcome_from_core(result, client_refuse_copy(client)));
    }
    if (link != NULL) {
        /* Why it is not open has been said. */
        outcome =
            outcome_worse(outcome, link->is_open ? check_schema(&decision_schema, link, result)
                                                 : OUTCOME_UNFINISHED);
    }
    return outcome == OUTCOME_DONE ? read_stores(client, result) : outcome;
}

void check_log_print(const json_t *result)
{
    const json_t *log = json_object_get(result, "log");
    const char *folder = member_text(log, "directory");
    const char *resource = member_text(log, "resource");

    say_gap();
    if (resource[0] == '\0') {
        say("Decisions are kept in the log directory %s.", folder);
    } else {
        say("Decisions are kept in the table tenon_decision of resource '%s'%s.", resource,
            folder[0] != '\0' ? ", because it cannot prepare" : "");
    }
}
