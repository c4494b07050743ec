#include "config/xml_file.h"

#include <errno.h>
#include <libgen.h>
#include <libxml/parser.h>
#include <libxml/xmlschemastypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "config/xml_scan.h"
#include "config/xml_text.h"

struct parse {
    const struct xml_file *file;
    bool failed;
};

/* libxml2's own set-up is not safe to run on two threads at once. */
static void start_libxml2(void)
{
    xmlInitParser();
    (void)xmlSchemaInitTypes();
}

/* libxml2's messages may quote the text around an error, and that can be a password. Only those
 * known to quote nothing, or nothing but the names of tags and attributes, are passed on. */
static const char *describe(const xmlError *error)
{
    switch (error->code) {
    case XML_ERR_DOCUMENT_EMPTY:
        return "expected an XML element, which starts with '<'";
    case XML_ERR_ENTITYREF_SEMICOL_MISSING:
    case XML_ERR_UNDECLARED_ENTITY:
    case XML_WAR_UNDECLARED_ENTITY:
        return "'&' must be written &amp;";
    case XML_ERR_NAME_REQUIRED:
        return "expected a name; look for a stray character, or an '&' that should be &amp;";
    case XML_ERR_LT_IN_ATTRIBUTE:
        return "a value lacks its closing quote, or holds a '<' that should be &lt;";
    case XML_ERR_ATTRIBUTE_NOT_STARTED:
    case XML_ERR_ATTRIBUTE_WITHOUT_VALUE:
    case XML_ERR_SPACE_REQUIRED:
        return "expected name=\"value\", in straight quotes; inside a value, '\"' is &quot;";
    case XML_ERR_HYPHEN_IN_COMMENT:
        return "a comment may not contain \"--\"";
    case XML_ERR_COMMENT_NOT_FINISHED:
        return "a comment lacks its closing \"-->\"";
    case XML_ERR_CDATA_NOT_FINISHED:
        return "a CDATA section lacks its closing \"]]>\"";
    case XML_ERR_RESERVED_XML_NAME:
        return "the <?xml ...?> declaration must come first";
    case XML_ERR_ATTRIBUTE_REDEFINED:
    case XML_ERR_GT_REQUIRED:
    case XML_ERR_TAG_NAME_MISMATCH:
    case XML_ERR_TAG_NOT_FINISHED:
    case XML_NS_ERR_UNDEFINED_NAMESPACE:
        return error->message;
    default:
        return error->str1 == NULL ? error->message : NULL;
    }
}

void xml_fail_malformed(const struct xml_file *file, const xmlError *error)
{
    const char *cause = describe(error);
    if (error->code == XML_ERR_NO_MEMORY) {
        (void)xml_fail_no_memory(file);
        return;
    }
    cause = cause != NULL ? cause : "unexpected text";
    (void)xml_fail_line(file, error->line, "not well-formed XML: %.*s", (int)strcspn(cause, "\n"),
                        cause);
}

static void on_error(void *context, xmlError *error)
{
    struct parse *parse = ((xmlParserCtxt *)context)->_private;
    if (parse->failed || error->level < XML_ERR_ERROR) {
        return;
    }
    parse->failed = true;
    xml_fail_malformed(parse->file, error);
}

/* Runs before any of the DOCTYPE's declarations are read. xml_scan has refused all but those that
 * malformed text hides from it. */
static void on_doctype(void *context, const xmlChar *name, const xmlChar *public_id,
                       const xmlChar *system_id)
{
    (void)name;
    (void)public_id;
    (void)system_id;
    xmlParserCtxt *parser = context;
    struct parse *parse = parser->_private;
    parse->failed = true;
    xml_fail_line(parse->file, parser->input->line, XML_NO_DOCTYPE);
    xmlStopParser(parser);
}

static bool parse_text(struct xml_file *file)
{
    if (!xml_scan(file)) {
        return false;
    }
    xmlParserCtxt *parser = xmlNewParserCtxt();
    if (parser == NULL) {
        return xml_fail_no_memory(file);
    }
    struct parse parse = {.file = file};
    parser->_private = &parse;
    parser->sax->serror = (xmlStructuredErrorFunc)on_error;
    parser->sax->internalSubset = on_doctype;
    parser->sax->comment = NULL;
    parser->sax->processingInstruction = NULL;
    file->document = xmlCtxtReadDoc(parser, (const xmlChar *)file->text, NULL, NULL,
                                    XML_PARSE_NONET | XML_PARSE_NOCDATA | XML_PARSE_IGNORE_ENC);
    xmlFreeParserCtxt(parser);
    if (parse.failed) {
        return false;
    }
    file->root = xmlDocGetRootElement(file->document);
    return file->root != NULL || xml_fail_no_memory(file);
}

/* Only the folder is resolved. If the file is a link, its target may be replaced and move, as in a
 * mounted Kubernetes ConfigMap, and paths relative to the file must not move with it. */
static bool find_absolute_path(struct xml_file *file)
{
    char *copy = strdup(file->name);
    if (copy == NULL) {
        return xml_fail_no_memory(file);
    }
    /* realpath sets errno even when it works, which would hide an earlier lack of memory. */
    int before = errno;
    char *folder = realpath(dirname(copy), NULL);
    int cause = errno;
    errno = folder != NULL ? before : cause;
    free(copy);
    if (folder == NULL) {
        char buffer[128];
        return xml_fail_line(file, 0, "cannot find the file's folder: %s",
                             strerror_r(cause, buffer, sizeof buffer));
    }
    const char *slash = strrchr(file->name, '/');
    if (asprintf(&file->path, "%s/%s", strcmp(folder, "/") == 0 ? "" : folder,
                 slash != NULL ? slash + 1 : file->name) < 0) {
        file->path = NULL;
    }
    free(folder);
    return file->path != NULL || xml_fail_no_memory(file);
}

void xml_start(void)
{
    static pthread_once_t started = PTHREAD_ONCE_INIT;
    (void)pthread_once(&started, start_libxml2);
}

static void prepare(struct xml_file *file, const char *name, char *error, size_t error_size)
{
    xml_start();
    *file = (struct xml_file){.name = name, .error = error, .error_size = error_size};
    error[0] = '\0';
}

bool xml_file_open(struct xml_file *file, const char *name, size_t size_limit, char *error,
                   size_t error_size)
{
    prepare(file, name, error, error_size);
    return xml_text_read(file, size_limit) && find_absolute_path(file) && parse_text(file);
}

bool xml_file_open_text(struct xml_file *file, const char *name, const char *text, char *error,
                        size_t error_size)
{
    prepare(file, name, error, error_size);
    file->text = strdup(text);
    return file->text != NULL ? parse_text(file) : xml_fail_no_memory(file);
}

void xml_file_close(struct xml_file *file)
{
    xmlFreeDoc(file->document);
    free(file->text);
    free(file->path);
    *file = (struct xml_file){0};
}
