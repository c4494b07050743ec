/* Loading the configuration and the workflows: the right result, or an error. */
#include <libxml/xmlschemas.h>
#include <xxhash.h>

#include "config/dataset.h"
#include "config/workflow.h"
#include "tests/faults/cases.h"
#include "tests/faults/rig.h"
#include "tm/log/installation.h"
#include "tm/saga/catalog.h"

static const char definitions[] =
    "<dataset name='items' resource='shop' table='item' key='id' reservations='true'>"
    "  <column name='stock' on-change='aware' min='0'/><query name='low'>stock &lt; :most</query>"
    "</dataset>"
    "<action name='take'><change dataset='items' key=':item'>"
    "  <subtract column='stock' value='1'/></change></action>"
    "<action name='bill' resource='shop' timeout='10s'>"
    "  <sql rows='1'>INSERT INTO bill VALUES (:instance, :item) RETURNING total</sql>"
    "  <handler name='print' sets='copy'/></action>"
    "<action name='refund' resource='shop'><sql>DELETE FROM bill WHERE id = "
    ":instance</sql></action>"
    "<action name='notify'><http method='POST' url='http://127.0.0.1/items/:item'>"
    "  <header name='X-Run' value=':instance'/><field name='total' value=':total' type='number'/>"
    "  <result name='receipt' field='receipt.id'/></http></action>"
    "<workflow name='pay'><input name='item'/>"
    "  <step name='bill' action='bill' compensate='refund'/><step name='tell' action='notify'/>"
    "</workflow>"
    "<workflow name='order' deadline='1d'><input name='item' default=' saw '/>"
    "  <long name='hold'><step name='take' action='take'/><await signal='paid'/></long>"
    "  <parallel><call name='first' workflow='pay' if=\":item = 'saw' or :item is null\"/>"
    "    <step name='again' action='take' after='first' vital='false'>"
    "      <with name='item' value='spare :item'/></step></parallel>"
    "</workflow>";

static struct config *config;
static uint64_t digest, right_digest;

static void add_text(const char *text)
{
    digest = XXH3_64bits_withSeed(text, text != NULL ? strlen(text) + 1 : 0, digest);
}

static void add_number(long number)
{
    digest = XXH3_64bits_withSeed(&number, sizeof number, digest);
}

static void add_names(const struct names *names)
{
    for (size_t i = 0; i < names->count; i++) {
        add_text(names->items[i]);
    }
}

static void add_config(const struct config *loaded)
{
    add_text(loaded->log_dir);
    add_text(loaded->workflow_files[0]);
    add_number((long)loaded->log_size);
    add_number(loaded->retry_ms);
    for (size_t i = 0; i < loaded->resource_count; i++) {
        add_text(loaded->resources[i].name);
        add_text(loaded->resources[i].open_info);
        add_text(loaded->resources[i].library);
        add_number(loaded->resources[i].enlist_on_use);
    }
}

static void add_action(const struct action *action)
{
    add_text(action->name);
    add_number(action->timeout_ms);
    for (size_t i = 0; i < action->operation_count; i++) {
        const struct operation *operation = &action->operations[i];
        add_names(&operation->needs);
        add_names(&operation->sets);
        for (size_t piece = 0;
             operation->kind == OPERATION_SQL && piece <= operation->sql.text.parameters.count;
             piece++) {
            add_text(operation->sql.text.pieces[piece]);
        }
    }
}

static void add_workflow(const struct workflow *workflow)
{
    add_number(workflow->deadline_ms);
    add_text(workflow->input_count > 0 ? workflow->inputs[0].fallback : NULL);
    for (size_t i = 0; i < workflow->node_count; i++) {
        const struct node *node = workflow->nodes[i];
        add_text(node->label);
        add_text(node->scope);
        add_text(node->compensation != NULL ? node->compensation->name : NULL);
        add_number(node->is_vital);
        add_number((long)node->after);
        add_number((long)node->condition.count);
        add_number((long)node->with.count);
    }
}

static void install(void)
{
    char error[CONFIG_ERROR_SIZE];
    (void)scratch_write(&rig_home, "shop.xml", "<workflows>%s</workflows>", definitions);
    rig_config = scratch_write(
        &rig_home, "tenon.xml",
        "<tenon><log dir='log' size=' 64K '/><commit retry='1s'/><workflows file='shop.xml'/>"
        "<resource name='shop' driver='postgresql' conninfo='dbname=shop' enlist='on-use'/>"
        "<resource name='bank' driver='mariadb' socket='bank.sock' password-file='secret'/>"
        "<resource name='till' driver='xa' library='" SCRIPTED_RM
        "' switch='scripted_switch'/></tenon>");
    config = config_load(rig_config.text, error);
    ck_assert_msg(config != NULL, "%s", error);
}

/* libxml2 2.9 crashes if an allocation fails in its schema code, which runs between these two. */
static bool is_in_schema_code;

xmlSchemaParserCtxtPtr xmlSchemaNewDocParserCtxt(xmlDocPtr doc)
{
    is_in_schema_code = true;
    faults_spare_thread(true);
    return NEXT(xmlSchemaNewDocParserCtxt)(doc);
}

void xmlSchemaFreeParserCtxt(xmlSchemaParserCtxtPtr ctxt)
{
    NEXT(xmlSchemaFreeParserCtxt)(ctxt);
    if (is_in_schema_code) { /* a check-out's schema comes another way */
        is_in_schema_code = false;
        faults_spare_thread(false);
    }
}

/* libxml2 2.9 copies a text into a buffer of 8 KB, and leaks that if it cannot grow it. Of the
 * texts here, only the schema of workflows is so long. The configuration's goes the same way
 * unspared. */
xmlDocPtr xmlReadDoc(const xmlChar *cur, const char *URL, const char *encoding, int options)
{
    if (xmlStrlen(cur) < 8192) {
        return NEXT(xmlReadDoc)(cur, URL, encoding, options);
    }
    faults_spare_thread(true);
    xmlDocPtr document = NEXT(xmlReadDoc)(cur, URL, encoding, options);
    faults_spare_thread(false);
    return document;
}

static void load_config(void)
{
    struct installation *installation;
    digest = 0;
    if (succeeds(installation_open(rig_config.text, &installation))) {
        add_config(installation->config);
        installation_close(installation);
    }
}

static void add_definitions(const struct definitions *loaded)
{
    for (size_t i = 0; i < loaded->action_count; i++) {
        add_action(&loaded->actions[i]);
    }
    for (size_t i = 0; i < loaded->workflow_count; i++) {
        add_workflow(&loaded->workflows[i]);
    }
    add_number((long)loaded->dataset_count);
    add_names(&loaded->warnings);
}

static void load_workflows(void)
{
    struct catalog catalog;
    struct edition *edition;
    digest = 0;
    catalog_init(&catalog, config);
    if (succeeds(catalog_current(&catalog, &edition))) {
        add_definitions(edition->definitions);
        add_text(edition->text);
    }
    catalog_clear(&catalog);
}

/* The first round has no fault. */
static void check(void)
{
    right_digest = right_digest != 0 ? right_digest : digest;
    require(digest == 0 || digest == right_digest, "it loaded something else than the file says");
}

static const struct scenario scenarios[] = {
    {.name = "configuration",
     .set_up = install,
     .work = load_config,
     .check = check,
     .stride = {[OWN_MEMORY] = 1, [XML_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
    {.name = "workflows",
     .set_up = install,
     .work = load_workflows,
     .check = check,
     .stride = {[OWN_MEMORY] = 1, [XML_MEMORY] = 1, [SYSTEM_CALLS] = 1}},
};

START_TEST(sweep)
{
    sweep_scenario(&scenarios[_i]);
}
END_TEST

void add_loading_case(Suite *suite)
{
    rig_add_case(suite, "loading", sweep, sizeof scenarios / sizeof *scenarios);
}
