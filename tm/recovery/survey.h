/* Everything unfinished at one moment: the stores' decisions beside the resources' branches. */
#ifndef TENON_SURVEY_H
#define TENON_SURVEY_H

#include "tm/base/hash.h"
#include "tm/log/installation.h"

enum case_state {
    CASE_RUNNING,     /* a live process is in charge */
    CASE_LEASED,      /* so it seems: its lease has not run out */
    CASE_SUSPECT,     /* it looked like an orphan once, as work that has just ended does too */
    CASE_PENDING,     /* committed, and some branch may not know yet */
    CASE_UNDECIDED,   /* to be rolled back */
    CASE_BLOCKED,     /* another process holds a lock that settling it needs */
    CASE_UNREADABLE,  /* its decision cannot be read, so nothing is presumed */
    CASE_OTHER_LOG,   /* Tenon's, but of a log that this configuration does not name */
    CASE_COMMITTED,   /* just now, by recovery */
    CASE_ROLLED_BACK, /* likewise */
    CASE_FINISHED     /* only its decision was left, or its branches went by themselves */
};

struct sighting {
    XID xid; /* as it was listed */
    char name[MAXBQUALSIZE + 1];
    int resource; /* which listed it: the one of that name if it did, else another on its server */
};

/* One transaction. */
struct recovery_case {
    struct txid id;
    char *decided; /* the resources that its commit decision names, "a,b"; NULL if none is open */
    struct sighting *branches;
    size_t branch_count;
    enum case_state state;
    char *detail; /* why it is not settled, or NULL */
    UT_hash_handle hh;
};

/* A prepared branch that no Tenon made. */
struct foreign_branch {
    int resource;
    XID xid;
};

enum {
    MOST_STORES = 3
};

struct survey {
    struct recovery_case *cases; /* a hash table, in order of id along hh.next */
    struct foreign_branch *foreign;
    size_t foreign_count;
    struct note *notes;
    size_t note_count;
    char **problems; /* with the stores */
    size_t problem_count;
    char *unreachable[CONFIG_MAX_RESOURCES]; /* why a resource was not scanned; NULL if it was */
    bool is_unread[MOST_STORES];             /* by visit: the store could not be read at all */
};

/* One round of visits to all the stores of an installation. */
struct inquiry {
    struct installation *installation;
    struct link *links;
    struct visit visits[MOST_STORES];
    size_t visit_count;
    struct saved_error state_error; /* why the embedded state store did not open, or empty */
};

/* Opens the links, unless `reconnect` is false. */
void inquiry_begin(struct inquiry *inquiry, struct installation *installation, struct link *links,
                   bool reconnect, bool read_only, long patience_ms);

/* Releases the stores. What fails becomes a problem in `survey`. */
void inquiry_end(struct inquiry *inquiry, struct survey *survey);

/* The visit to the store that decides `id`, or NULL. */
struct visit *inquiry_visit_for(struct inquiry *inquiry, const struct txid *id);

/* Reads the stores and then scans the resources; in that order a decision without branches is known
 * to be finished. The cases' states are not set. Only a lack of memory makes it fail. Clear the
 * survey in either case. */
int survey_take(struct survey *survey, struct inquiry *inquiry);
void survey_clear(struct survey *survey);

struct recovery_case *survey_find(const struct survey *survey, const struct txid *id);

/* Adds a note that was written after the survey, in place of an earlier one for that branch. */
int survey_put_note(struct survey *survey, const struct note *note);

/* Sets the state, with the last error as the detail if `with_error`. */
void case_set_state(struct recovery_case *found, enum case_state state, bool with_error);

/* Whether recovery or an operator still has to act on it. */
bool case_is_unfinished(const struct recovery_case *found);

/* Whether there is such a case, a problem, or a resource that could not be scanned. */
bool survey_is_unfinished(const struct survey *survey);

#endif
