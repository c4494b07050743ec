#include "tm/base/xml_watch.h"

#include <errno.h>
#include <libxml/globals.h>

#include "config/xml_file.h"
#include "tm/base/report.h"

static void print_nothing(void *context, const char *format, ...)
{
    (void)context;
    (void)format;
}

static void note_error(void *context, xmlError *error)
{
    struct xml_watch *watch = context;
    watch->has_lacked_memory |= error->code == XML_ERR_NO_MEMORY;
}

void xml_watch_begin(struct xml_watch *watch)
{
    xml_start();
    *watch = (struct xml_watch){.printer = xmlGenericError,
                                .printer_context = xmlGenericErrorContext,
                                .handler = xmlStructuredError,
                                .handler_context = xmlStructuredErrorContext};
    xmlSetGenericErrorFunc(NULL, print_nothing);
    xmlSetStructuredErrorFunc(watch, (xmlStructuredErrorFunc)note_error);
    errno = 0;
}

int xml_watch_end(struct xml_watch *watch, int code, const char *error)
{
    /* Some of libxml2's failed allocations leave no trace but malloc's errno. */
    int cause = watch->has_lacked_memory ? ENOMEM : errno;
    xmlSetGenericErrorFunc(watch->printer_context, watch->printer);
    xmlSetStructuredErrorFunc(watch->handler_context, watch->handler);

    if (cause == ENOMEM) {
        return fail_no_memory();
    }
    if (error == NULL) {
        return TENON_OK;
    }
    if (cause == EMFILE || cause == ENFILE) {
        code = TENON_ENOMEM;
    } else if (cause == EIO) {
        code = TENON_ERESOURCE;
    }
    return fail(code, "%s", error);
}
