/* What to say about a name that is not among the valid ones: start, offer each valid name, ask. */
#ifndef TENON_SUGGEST_H
#define TENON_SUGGEST_H

#include <stddef.h>

struct suggestion {
    const char *wrong;
    const char *nearest; /* NULL until a name is offered that resembles `wrong` */
    size_t distance;
    char offered[400];
    char text[420];
};

/* `wrong` and the offered names must outlive the suggestion. */
void suggest_start(struct suggestion *suggestion, const char *wrong);
void suggest_offer(struct suggestion *suggestion, const char *valid);

/* `did you mean "port"?`, or the list of valid names if none is near. */
const char *suggest_text(struct suggestion *suggestion);

#endif
