#include "config/checkout.h"

#include <libxml/parserInternals.h>
#include <libxml/xmlschemas.h>
#include <stdlib.h>
#include <string.h>

#include "config/xml_scan.h"
#include "config/xml_text.h"

extern const char checkout_xsd[];

/* SAX gives each attribute as five pointers. */
enum {
    SAX_NAME = 0,
    SAX_NAMESPACE = 2,
    SAX_VALUE = 3,
    SAX_VALUE_END = 4,
    SAX_POINTERS = 5
};

struct pass {
    const struct xml_file *file;
    const struct checkout_visitor *visitor;
    xmlParserCtxt *parser;
    bool has_failed;
};

char *checkout_attribute(const struct checkout_element *element, const char *name)
{
    for (size_t i = 0; i < element->count; i++) {
        if (strcmp(element->names[i], name) == 0) {
            return element->values[i];
        }
    }
    return NULL;
}

/* Keeps the first cause. The parser is not stopped, which would free text that is still in use. */
static void refuse(struct pass *pass, const char *cause)
{
    if (cause != NULL && !pass->has_failed) {
        pass->has_failed = true;
        (void)xml_fail_line(pass->file, pass->parser != NULL ? pass->parser->input->line : 0,
                            "%.*s", (int)strcspn(cause, "\n"), cause);
    }
}

static void on_invalid(void *pass, xmlError *error)
{
    if (error->level >= XML_ERR_ERROR) {
        refuse(pass, error->message != NULL ? error->message : "out of memory");
    }
}

static void on_malformed(void *unused, xmlError *error)
{
    const xmlParserCtxt *parser = error->ctxt;
    (void)unused;
    struct pass *pass = parser != NULL ? parser->_private : NULL;
    if (pass != NULL && !pass->has_failed && error->level >= XML_ERR_ERROR) {
        pass->has_failed = true;
        xml_fail_malformed(pass->file, error);
    }
}

static void on_doctype(void *context, const xmlChar *name, const xmlChar *public_id,
                       const xmlChar *system_id)
{
    struct pass *pass = context;
    (void)name;
    (void)public_id;
    (void)system_id;
    refuse(pass, XML_NO_DOCTYPE);
    xmlStopParser(pass->parser);
}

static void on_text(void *pass, const xmlChar *text, int length)
{
    for (int i = 0; i < length; i++) {
        if (!IS_BLANK_CH(text[i])) {
            refuse(pass, "stray text; a value belongs in the attribute \"edited\"");
        }
    }
}

/* The schema ignores a tab or line break around a keyword, so op="delete&#10;" has to be a delete.
 */
static char *copy_trimmed(const xmlChar *start, const xmlChar *end)
{
    while (start < end && IS_BLANK_CH(*start)) {
        start++;
    }
    while (start < end && IS_BLANK_CH(end[-1])) {
        end--;
    }
    return strndup((const char *)start, (size_t)(end - start));
}

static void on_start(void *context, const xmlChar *name, const xmlChar *prefix, const xmlChar *uri,
                     int namespace_count, const xmlChar **namespaces, int count, int defaulted,
                     const xmlChar **attributes)
{
    struct pass *pass = context;
    struct checkout_element element = {.name = (const char *)name};
    (void)prefix;
    (void)uri;
    (void)namespace_count;
    (void)namespaces;
    (void)defaulted;
    for (; count > 0 && element.count < CHECKOUT_MAX_ATTRIBUTES;
         count--, attributes += SAX_POINTERS) {
        if (attributes[SAX_VALUE_END] - attributes[SAX_VALUE] > CHECKOUT_MAX_VALUE_SIZE) {
            refuse(pass, "a value has at most 8 MiB");
        } else if (attributes[SAX_NAMESPACE] == NULL) {
            char *value = copy_trimmed(attributes[SAX_VALUE], attributes[SAX_VALUE_END]);
            element.names[element.count] = (const char *)attributes[SAX_NAME];
            element.values[element.count++] = value;
            refuse(pass, value == NULL ? "out of memory" : NULL);
        }
    }
    if (!pass->has_failed && pass->visitor->on_start != NULL) {
        refuse(pass, pass->visitor->on_start(pass->visitor->context, &element));
    }
    while (element.count > 0) {
        free(element.values[--element.count]);
    }
}

static void on_end(void *context, const xmlChar *name, const xmlChar *prefix, const xmlChar *uri)
{
    struct pass *pass = context;
    (void)prefix;
    (void)uri;
    if (!pass->has_failed && pass->visitor->on_end != NULL) {
        refuse(pass, pass->visitor->on_end(pass->visitor->context, (const char *)name));
    }
}

/* `validator` may be NULL. With no DOCTYPE, the only entities to replace are XML's own. */
static bool run_pass(struct pass *pass, xmlSchemaValidCtxt *validator)
{
    xmlSAXHandler handler = {.initialized = XML_SAX2_MAGIC,
                             .internalSubset = on_doctype,
                             .startElementNs = on_start,
                             .endElementNs = on_end,
                             .characters = on_text,
                             .cdataBlock = on_text};
    xmlParserCtxt *parser = xmlCreateDocParserCtxt((const xmlChar *)pass->file->text);
    if (parser == NULL) {
        return xml_fail_no_memory(pass->file);
    }
    (void)xmlCtxtUseOptions(parser, XML_PARSE_NONET | XML_PARSE_NOENT | XML_PARSE_IGNORE_ENC |
                                        XML_PARSE_HUGE);
    xmlSAXHandler *own = parser->sax;
    parser->sax = &handler;
    parser->userData = parser->_private = pass;
    xmlSchemaSAXPlugPtr plug =
        validator != NULL ? xmlSchemaSAXPlug(validator, &parser->sax, &parser->userData) : NULL;
    parser->sax->serror = (xmlStructuredErrorFunc)on_malformed;
    pass->parser = parser;
    if ((validator != NULL && plug == NULL) || xmlParseDocument(parser) != 0) {
        refuse(pass, "out of memory");
    }
    if (plug != NULL) {
        (void)xmlSchemaSAXUnplug(plug);
    }
    parser->sax = own;
    pass->parser = NULL;
    xmlFreeParserCtxt(parser);
    return !pass->has_failed;
}

/* It comes before validation, since a later version would fail that for no clear reason. */
static const char *check_root(void *context, const struct checkout_element *element)
{
    bool *has_seen_root = context;
    if (*has_seen_root) {
        return NULL;
    }
    *has_seen_root = true;
    const char *version = checkout_attribute(element, "version");
    if (strcmp(element->name, "checkout") != 0) {
        return "this is not a check-out file, which starts with <checkout>";
    }
    return version == NULL || strcmp(version, CHECKOUT_VERSION) == 0
               ? NULL
               : "this Tenon reads only version=\"" CHECKOUT_VERSION "\"; use a later one";
}

static bool validate(const struct xml_file *file)
{
    bool has_seen_root = false;
    struct checkout_visitor visitor = {.on_start = check_root, .context = &has_seen_root};
    struct pass pass = {.file = file, .visitor = &visitor};
    xmlSchema *schema = NULL;

    xmlSchemaParserCtxt *parser =
        xmlSchemaNewMemParserCtxt(checkout_xsd, (int)strlen(checkout_xsd));
    if (parser != NULL) {
        xmlSchemaSetParserStructuredErrors(parser, (xmlStructuredErrorFunc)on_invalid, &pass);
        schema = xmlSchemaParse(parser);
    }
    xmlSchemaValidCtxt *validator = schema != NULL ? xmlSchemaNewValidCtxt(schema) : NULL;
    if (validator != NULL) {
        xmlSchemaSetValidStructuredErrors(validator, (xmlStructuredErrorFunc)on_invalid, &pass);
    }
    bool is_valid = validator != NULL ? run_pass(&pass, validator) : xml_fail_no_memory(file);
    xmlSchemaFreeValidCtxt(validator);
    xmlSchemaFree(schema);
    xmlSchemaFreeParserCtxt(parser);
    return is_valid;
}

bool checkout_parse(const char *path, const struct checkout_visitor *visitor,
                    char error[CONFIG_ERROR_SIZE])
{
    struct xml_file file = {.name = path, .error = error, .error_size = CONFIG_ERROR_SIZE};
    xml_start();
    bool ok = xml_text_read(&file, CHECKOUT_MAX_FILE_SIZE) && xml_scan(&file) && validate(&file) &&
              run_pass(&(struct pass){.file = &file, .visitor = visitor}, NULL);
    free(file.text);
    return ok;
}
