/* Changing bytes at random seldom leaves XML well-formed, and so tests little but libxml2. Most
 * mutations here change the tree instead. Only libFuzzer calls this. */
#include <libxml/parser.h>

#include "tests/fuzz/harness.h"

enum {
    MOST_ELEMENTS = 256,
    VALUE_SIZE = 256
};

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t room) __attribute__((weak));

struct elements {
    xmlNode *items[MOST_ELEMENTS];
    unsigned count;
};

static unsigned draw(unsigned *seed, unsigned count)
{
    return (unsigned)rand_r(seed) % count; /* NOLINT(cert-msc*) */
}

static void collect(xmlNode *element, struct elements *elements)
{
    for (; element != NULL && elements->count < MOST_ELEMENTS;
         element = xmlNextElementSibling(element)) {
        elements->items[elements->count++] = element;
        collect(xmlFirstElementChild(element), elements);
    }
}

static xmlAttr *draw_attribute(unsigned *seed, const xmlNode *element)
{
    xmlAttr *chosen = NULL;
    unsigned count = 0;
    for (xmlAttr *attribute = element->properties; attribute != NULL; attribute = attribute->next) {
        chosen = draw(seed, ++count) == 0 ? attribute : chosen;
    }
    return chosen;
}

static void mutate_text(xmlNode *text)
{
    uint8_t value[VALUE_SIZE + 1] = {0};
    if (text != NULL && text->type == XML_TEXT_NODE) {
        size_t length = strnlen((const char *)text->content, VALUE_SIZE);
        memcpy(value, text->content, length);
        value[LLVMFuzzerMutate(value, length, VALUE_SIZE)] = '\0';
        xmlNodeSetContent(text, value);
    }
}

static void mutate_tree(unsigned *seed, xmlNode *root)
{
    struct elements elements = {.count = 0};
    collect(root, &elements);
    if (elements.count == 0) {
        return;
    }
    xmlNode *element = elements.items[draw(seed, elements.count)];
    xmlNode *other = elements.items[draw(seed, elements.count)];
    xmlAttr *attribute = draw_attribute(seed, element);
    xmlAttr *foreign = draw_attribute(seed, other);
    unsigned choice = draw(seed, 10);

    if (choice == 0 && element != root) {
        xmlUnlinkNode(element);
        xmlFreeNode(element);
    } else if (choice == 1 && element != root) {
        (void)xmlAddNextSibling(element, xmlCopyNode(other, 1));
    } else if (choice == 2) {
        (void)xmlAddChild(element, xmlCopyNode(other, 1));
    } else if (choice == 3 && element != other) {
        xmlNodeSetName(element, other->name);
    } else if (choice == 4 && attribute != NULL) {
        (void)xmlRemoveProp(attribute);
    } else if (choice <= 6 && foreign != NULL) {
        xmlChar *value = xmlNodeGetContent((xmlNode *)foreign);
        (void)xmlSetProp(element, (choice == 5 && attribute ? attribute : foreign)->name, value);
        xmlFree(value);
    } else {
        mutate_text(choice == 7 || attribute == NULL ? element->children : attribute->children);
    }
}

static void ignore(void *context, const char *format, ...)
{
    (void)context;
    (void)format;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed)
{
    /* As UTF-8 and with no DOCTYPE, so that it names no module to load and no file to read. */
    bool is_plain = size > 1 && data[0] == '<' && data[1] > '?' && memchr(data, '!', size) == NULL;
    xmlDoc *document = NULL;
    xmlBuffer *text = xmlBufferCreate();

    xmlSetGenericErrorFunc(NULL, ignore);
    if (is_plain && draw(&seed, 4) != 0) {
        document = xmlReadMemory((const char *)data, (int)size, NULL, "UTF-8", XML_PARSE_NONET);
    }
    if (document != NULL) {
        mutate_tree(&seed, xmlDocGetRootElement(document));
        (void)xmlNodeDump(text, document, xmlDocGetRootElement(document), 0, 0);
    }
    xmlSetGenericErrorFunc(NULL, NULL);

    size_t length = (size_t)xmlBufferLength(text);
    if (length > 0 && length <= room) {
        memcpy(data, xmlBufferContent(text), length);
    } else {
        length = LLVMFuzzerMutate(data, size, room);
    }
    xmlBufferFree(text);
    xmlFreeDoc(document);
    return length;
}
