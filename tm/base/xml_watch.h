/* Surrounds any work that calls libxml2. When an allocation fails, libxml2 prints, and may go on
 * with a part of the document missing or blame the document. The watch keeps it quiet, and tells a
 * failure of the system, which may pass, from a mistake in the file. */
#ifndef TENON_XML_WATCH_H
#define TENON_XML_WATCH_H

#include <libxml/xmlerror.h>
#include <stdbool.h>

struct xml_watch {
    /* The host's handlers for this thread. */
    xmlGenericErrorFunc printer;
    void *printer_context;
    xmlStructuredErrorFunc handler;
    void *handler_context;
    bool has_lacked_memory;
};

void xml_watch_begin(struct xml_watch *watch);

/* `error` is NULL if the work succeeded. TENON_ENOMEM if memory ran out, even then, and the caller
 * discards what the work made. Otherwise an error gives `code` unless the system is its cause. */
int xml_watch_end(struct xml_watch *watch, int code, const char *error);

#endif
