/* libxml2 decides what is valid. It cannot tell what was meant, so the names in the file are first
 * compared with the schema's own tree, where the alternatives can be listed. */
#include "config/xml_schema.h"

#include <libxml/parser.h>
#include <libxml/xmlschemas.h>
#include <stdio.h>
#include <string.h>

#include "config/suggest.h"
#include "config/xml_value.h"

/* Picks declarations; the search stops at the first for which it returns true. */
typedef bool declaration_test(xmlNode *declaration, void *argument);

struct lookup {
    const char *key; /* the declaration's attribute that holds its name */
    bool is_suggesting;
    struct suggestion suggestion;
};

struct validation {
    const struct xml_file *file;
    xmlNode *schema;
    bool failed;
};

/* The top-level definition that the attribute `reference` of `node` names, or NULL. */
static xmlNode *follow(const xmlNode *node, const char *reference)
{
    const char *name = xml_attribute(node, reference);
    if (name == NULL) {
        return NULL;
    }
    bool wants_type = strcmp(reference, "ref") != 0;
    for (xmlNode *top = xmlFirstElementChild(xmlDocGetRootElement(node->doc)); top != NULL;
         top = xmlNextElementSibling(top)) {
        bool right_kind = wants_type ? xml_is(top, "complexType") || xml_is(top, "simpleType")
                                     : xml_is(top, xml_name(node));
        if (right_kind && xml_attribute_is(top, "name", name)) {
            return top;
        }
    }
    return NULL;
}

/* Searches the `kind` nodes that describe `scope` itself, through its type, groups and base types,
 * but not those that describe its children or attributes. */
static xmlNode *search(xmlNode *scope, const char *kind, declaration_test *test, void *argument)
{
    static const char *const references[] = {"type", "ref", "base"};
    xmlNode *found = NULL;

    for (xmlNode *node = xmlFirstElementChild(scope); node != NULL && found == NULL;
         node = xmlNextElementSibling(node)) {
        if (xml_is(node, kind)) {
            xmlNode *target = follow(node, "ref");
            xmlNode *declaration = target != NULL ? target : node;
            found = test == NULL || test(declaration, argument) ? declaration : NULL;
        } else if (!xml_is(node, "element") && !xml_is(node, "attribute") &&
                   !xml_is(scope, "schema")) {
            found = search(node, kind, test, argument);
        }
    }
    for (size_t i = 0; i < sizeof references / sizeof *references && found == NULL; i++) {
        xmlNode *definition = follow(scope, references[i]);
        if (definition != NULL) {
            found = search(definition, kind, test, argument);
        }
    }
    return found;
}

static bool has_wanted_name(xmlNode *declaration, void *argument)
{
    struct lookup *lookup = argument;
    const char *name = xml_attribute(declaration, lookup->key);
    if (name == NULL) {
        return false;
    }
    if (lookup->is_suggesting) {
        suggest_offer(&lookup->suggestion, name);
    }
    return strcmp(name, lookup->suggestion.wrong) == 0;
}

/* If the result is NULL, `lookup` holds a suggestion. */
static xmlNode *look_up(xmlNode *scope, const char *kind, const char *name, struct lookup *lookup)
{
    lookup->key = strcmp(kind, "enumeration") == 0 ? "value" : "name";
    suggest_start(&lookup->suggestion, name);
    lookup->is_suggesting = false;
    xmlNode *found = search(scope, kind, has_wanted_name, lookup);
    lookup->is_suggesting = true;
    return found != NULL ? found : search(scope, kind, has_wanted_name, lookup);
}

static bool is_missing_from(xmlNode *declaration, void *element)
{
    return xml_attribute_is(declaration, "use", "required") &&
           xml_attribute(element, xml_attribute(declaration, "name")) == NULL;
}

static bool check_attribute(const struct xml_file *file, xmlNode *element, xmlNode *declaration,
                            const char *name)
{
    struct lookup lookup;
    xmlNode *attribute = look_up(declaration, "attribute", name, &lookup);
    if (attribute == NULL) {
        return xml_fail(file, element, name, "<%s> has no attribute \"%s\"; %s", xml_name(element),
                        name, suggest_text(&lookup.suggestion));
    }
    const char *value = xml_attribute(element, name);
    if (search(attribute, "enumeration", NULL, NULL) != NULL &&
        look_up(attribute, "enumeration", value, &lookup) == NULL) {
        return xml_fail(file, element, name, "%s=\"%.80s\" is not known; %s", name, value,
                        suggest_text(&lookup.suggestion));
    }
    return true;
}

static bool takes_text(xmlNode *declaration)
{
    xmlNode *type = follow(declaration, "type");
    bool complex = (type != NULL && xml_is(type, "complexType")) ||
                   search(declaration, "complexType", NULL, NULL) != NULL;
    return !complex || search(declaration, "simpleContent", NULL, NULL) != NULL;
}

/* `scope` is the declaration of the element's parent, or the schema for the root. */
static bool check_names(const struct xml_file *file, xmlNode *element, xmlNode *scope)
{
    struct lookup lookup;
    xmlNode *declaration = look_up(scope, "element", xml_name(element), &lookup);
    if (declaration == NULL && element == file->root) {
        return xml_fail(file, element, NULL, "<%s> cannot be the root element; %s",
                        xml_name(element), suggest_text(&lookup.suggestion));
    }
    if (declaration == NULL) {
        return xml_fail(file, element, NULL, "<%s> has no element <%s>; %s",
                        xml_name(element->parent), xml_name(element),
                        suggest_text(&lookup.suggestion));
    }
    if (element->ns != NULL) {
        return xml_fail(file, element, "xmlns", "<%s> must not be in a namespace; remove xmlns",
                        xml_name(element));
    }

    for (const xmlAttr *attribute = element->properties; attribute != NULL;
         attribute = attribute->next) {
        if (attribute->ns == NULL &&
            !check_attribute(file, element, declaration, (const char *)attribute->name)) {
            return false;
        }
    }
    xmlNode *missing = search(declaration, "attribute", is_missing_from, element);
    if (missing != NULL) {
        return xml_fail(file, element, NULL, "<%s> needs the attribute \"%s\"", xml_name(element),
                        xml_attribute(missing, "name"));
    }

    for (xmlNode *child = element->children; child != NULL; child = child->next) {
        if (child->type == XML_ELEMENT_NODE && !check_names(file, child, declaration)) {
            return false;
        }
        if (child->type == XML_TEXT_NODE && !xmlIsBlankNode(child) && !takes_text(declaration)) {
            xmlNode *before = xmlPreviousElementSibling(child);
            return xml_fail(file, before != NULL ? before : element, NULL,
                            "stray text %s <%s>; <%s> takes no text",
                            before != NULL ? "after" : "inside",
                            xml_name(before != NULL ? before : element), xml_name(element));
        }
    }
    return true;
}

/* Only for elements that have passed check_names. */
static xmlNode *declaration_of(xmlNode *schema, const xmlNode *element)
{
    bool is_root = element->parent->type != XML_ELEMENT_NODE;
    struct lookup lookup;
    return look_up(is_root ? schema : declaration_of(schema, element->parent), "element",
                   xml_name(element), &lookup);
}

/* The documented rule for the attribute's values, or NULL. */
static const char *rule_for(xmlNode *schema, const xmlNode *element, const char *name)
{
    struct lookup lookup;
    xmlNode *attribute = look_up(declaration_of(schema, element), "attribute", name, &lookup);
    xmlNode *rule = attribute != NULL ? search(attribute, "documentation", NULL, NULL) : NULL;
    return rule != NULL && rule->children != NULL ? (const char *)rule->children->content : NULL;
}

static void on_invalid(void *context, xmlError *error)
{
    struct validation *validation = context;
    if (validation->failed || error->level < XML_ERR_ERROR) {
        return;
    }
    validation->failed = true;

    const xmlNode *element = error->node;
    const char *message = error->message != NULL ? error->message : "out of memory";
    char name[64] = "";
    const char *rule = NULL;
    /* The message is the only place where libxml2 names the attribute. */
    if (element != NULL && element->doc == validation->file->document &&
        sscanf(message, "Element '%*[^']', attribute '%63[^']", name) == 1) {
        rule = rule_for(validation->schema, element, name);
    }
    if (rule != NULL && strstr(name, "-env") != NULL) {
        /* The secret itself may have been put where its variable's name belongs. */
        xml_fail(validation->file, element, name, "\"%s\" is not valid: %s", name, rule);
    } else if (rule != NULL) {
        xml_fail(validation->file, element, name, "%s=\"%.80s\" is not valid: %s", name,
                 xml_attribute(element, name), rule);
    } else {
        xml_fail(validation->file, element, name, "%.*s", (int)strcspn(message, "\n"), message);
    }
}

static bool validate(const struct xml_file *file, xmlDoc *schema_document)
{
    struct validation validation = {.file = file, .schema = xmlDocGetRootElement(schema_document)};
    xmlSchema *schema = NULL;
    xmlSchemaValidCtxt *validator = NULL;
    bool valid = false;

    xmlSchemaParserCtxt *parser = xmlSchemaNewDocParserCtxt(schema_document);
    if (parser != NULL) {
        xmlSchemaSetParserStructuredErrors(parser, (xmlStructuredErrorFunc)on_invalid, &validation);
        schema = xmlSchemaParse(parser);
    }
    if (schema != NULL) {
        validator = xmlSchemaNewValidCtxt(schema);
    }
    if (validator != NULL) {
        xmlSchemaSetValidStructuredErrors(validator, (xmlStructuredErrorFunc)on_invalid,
                                          &validation);
        valid = xmlSchemaValidateDoc(validator, file->document) == 0;
    }
    xmlSchemaFreeValidCtxt(validator);
    xmlSchemaFree(schema);
    xmlSchemaFreeParserCtxt(parser);
    return !validation.failed && (valid || xml_fail_no_memory(file));
}

bool xml_validate(const struct xml_file *file, const char *schema)
{
    xmlDoc *document = xmlReadDoc((const xmlChar *)schema, NULL, NULL,
                                  XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING);
    if (document == NULL) {
        return xml_fail_no_memory(file);
    }
    bool valid =
        check_names(file, file->root, xmlDocGetRootElement(document)) && validate(file, document);
    xmlFreeDoc(document);
    return valid;
}
