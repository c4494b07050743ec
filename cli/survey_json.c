#include <stdio.h>

#include "cli/survey.h"
#include "tm/base/platform.h"

enum {
    MICROSECONDS = 1000000
};

struct meaning {
    const char *state;
    const char *decision; /* where the log shows no open decision to commit */
    const char *advice;
};

static const struct meaning meanings[] = {
    [CASE_RUNNING] = {"running", "none",
                      "Its coordinator is alive and will finish it. If that process is stuck, stop "
                      "it and run 'tenon recover'."},
    [CASE_LEASED] = {"leased", "none",
                     "Its coordinator's lease has not run out. If that process is dead, 'tenon "
                     "recover' waits for the lease and then finishes it."},
    [CASE_SUSPECT] = {"ending", "none",
                      "Its coordinator has just let go of it. If it stays, run 'tenon recover'."},
    [CASE_PENDING] = {"pending", "commit",
                      "It is committed, but not every resource has been told. Run 'tenon recover' "
                      "when they can all be reached."},
    [CASE_UNDECIDED] = {"undecided", "none",
                        "Its coordinator left no decision to commit. Run 'tenon recover' to roll "
                        "it back."},
    [CASE_BLOCKED] = {"blocked", "unknown",
                      "Another process holds a lock that settling it needs. Let that process go "
                      "on, or stop it, and run 'tenon recover'."},
    [CASE_UNREADABLE] = {"unreadable", "unknown",
                         "Its decision cannot be read, so nothing is presumed. Bring the log back "
                         "and run 'tenon recover'. If it is lost, find out from the data whether "
                         "any branch has committed, and use 'tenon resolve --force'."},
    [CASE_OTHER_LOG] = {"other-log", "unknown",
                        "It belongs to another Tenon log, and is left alone. If <log> was changed, "
                        "run 'tenon recover' with the old setting. If that log is lost, use 'tenon "
                        "resolve --force'."},
    [CASE_COMMITTED] = {"committed", "commit", NULL},
    [CASE_ROLLED_BACK] = {"rolled-back", "none", NULL},
    [CASE_FINISHED] = {"finished", "commit", NULL},
};

/* A built-in resource lists branches too, and the configuration does not have those. */
static json_t *lister_name(const struct installation *installation, int resource)
{
    return string_of(installation->resources[resource].config->name);
}

json_t *case_to_json(const struct recovery_case *found, const struct installation *installation)
{
    const struct meaning *meaning = &meanings[found->state];
    int64_t began = (int64_t)(found->id.sequence / MICROSECONDS);
    int64_t age = platform->wall_us() / MICROSECONDS - began; /* another host's clock may lead */
    json_t *object = json_object();

    member_set(object, "id", string_of(txid_format(&found->id).text));
    member_set(object, "state", string_of(meaning->state));
    member_set(object, "began", string_of_time(began));
    member_set(object, "age_seconds", json_integer(age > 0 ? age : 0));
    member_set(object, "decision",
               string_of(found->decided != NULL ? "commit" : meaning->decision));
    member_set(object, "resources", array_of_names(found->decided));
    member_set(object, "branches", json_array());
    for (size_t i = 0; i < found->branch_count; i++) {
        const struct sighting *branch = &found->branches[i];
        member_append(object, "branches",
                      json_pack("{so so}", "resource", string_of(branch->name), "listed_by",
                                lister_name(installation, branch->resource)));
    }
    member_set(object, "detail", string_of(found->detail));
    member_set(object, "advice", string_of(meaning->advice));
    return object;
}

static const char *heuristic_name(int outcome)
{
    switch (outcome) {
    case XA_HEURCOM:
        return "committed";
    case XA_HEURRB:
        return "rolled-back";
    case XA_HEURMIX:
        return "mixed";
    default:
        return "unknown";
    }
}

json_t *note_to_json(const struct note *note)
{
    bool is_operators = note_is_verdict(note);
    json_t *object = json_object();

    member_set(object, "id", string_of(txid_format(&note->id).text));
    member_set(object, "time", string_of_time(note->time));
    member_set(object, "kind",
               string_of(note->is_damage ? "damage"
                         : is_operators  ? "operator"
                                         : "heuristic"));
    member_set(object, "resource", string_of(is_operators ? NULL : note->resource));
    member_set(object, "outcome", string_of(heuristic_name(note->outcome)));
    return object;
}

static json_t *hex_of(const char *data, size_t length)
{
    char hex[2 * XIDDATASIZE + 1] = "";
    for (size_t i = 0; i < length; i++) {
        (void)snprintf(hex + 2 * i, 3, "%02x", (unsigned char)data[i]);
    }
    return json_string(hex);
}

/* Some switches lose the lengths. All the data then counts as the gtrid. */
static json_t *xid_to_json(const XID *xid)
{
    bool has_lengths = xid->gtrid_length >= 0 && xid->gtrid_length <= MAXGTRIDSIZE &&
                       xid->bqual_length >= 0 && xid->bqual_length <= MAXBQUALSIZE &&
                       xid->gtrid_length + xid->bqual_length > 0;
    size_t gtrid = has_lengths ? (size_t)xid->gtrid_length : XIDDATASIZE;
    size_t bqual = has_lengths ? (size_t)xid->bqual_length : 0;
    return json_pack("{sI so so}", "format_id", (json_int_t)xid->formatID, "gtrid",
                     hex_of(xid->data, gtrid), "bqual", hex_of(xid->data + gtrid, bqual));
}

/* Resources on one server list the same branches, so each XID appears once, with all who list it.
 */
static json_t *foreign_to_json(const struct survey *survey, const struct installation *installation)
{
    json_t *list = json_array();
    json_t *by_xid = json_object();

    for (size_t i = 0; i < survey->foreign_count; i++) {
        const struct foreign_branch *branch = &survey->foreign[i];
        json_t *xid = xid_to_json(&branch->xid);
        json_t *key = string_format("%ld %s %s", branch->xid.formatID, member_text(xid, "gtrid"),
                                    member_text(xid, "bqual"));
        if (json_object_get(by_xid, json_string_value(key)) == NULL) {
            member_set(by_xid, json_string_value(key), json_incref(xid));
            (void)json_array_append(list, xid);
        }
        member_append(json_object_get(by_xid, json_string_value(key)), "listed_by",
                      lister_name(installation, branch->resource));
        json_decref(key);
        json_decref(xid);
    }
    json_decref(by_xid);
    return list;
}

/* A log resource that is down is both a problem and unreachable. */
static void fail_once(json_t *result, const char *message)
{
    json_t *errors = member_array(result, "errors");
    json_t *error = string_of(message);
    bool is_new = true;
    for (size_t i = 0; i < json_array_size(errors); i++) {
        is_new &= !json_equal(json_array_get(errors, i), error);
    }
    if (is_new) {
        (void)json_array_append(errors, error);
    }
    json_decref(error);
}

enum outcome survey_to_json(const struct survey *survey, const struct installation *installation,
                            json_t *result)
{
    bool is_unfinished = survey_is_unfinished(survey);

    member_set(result, "transactions", json_array());
    for (const struct recovery_case *found = survey->cases; found != NULL; found = found->hh.next) {
        if (meanings[found->state].advice != NULL) {
            member_append(result, "transactions", case_to_json(found, installation));
        }
    }
    member_set(result, "notes", json_array());
    for (size_t i = 0; i < survey->note_count; i++) {
        member_append(result, "notes", note_to_json(&survey->notes[i]));
        is_unfinished |= survey->notes[i].is_damage;
    }
    member_set(result, "foreign", foreign_to_json(survey, installation));

    for (size_t i = 0; i < survey->problem_count; i++) {
        fail_once(result, survey->problems[i]);
    }
    for (size_t i = 0; i < installation->config->resource_count; i++) {
        if (survey->unreachable[i] != NULL) {
            fail_once(result, survey->unreachable[i]);
        }
    }
    return is_unfinished ? OUTCOME_UNFINISHED : OUTCOME_DONE;
}
