/* Each mistake is answered with its line, its cause and, where there is one, the way out. */
#include "tests/unit/config_support.h"

#define SQLITE(name) "<resource name='" name "' driver='sqlite' file='f'/>"
#define WITH(attributes) LOG "<resource name='r' " attributes "/>"

struct mistake {
    const char *text;
    int line;
    const char *cause;
};

static const struct mistake bodies[] = {
    /* Unknown names. */
    {LOG "\n<resuorce/>", 2, "<tenon> has no element <resuorce>; did you mean \"resource\"?"},
    {"<database/>", 1, "use one of: log, commit, recovery, resource"},
    {"<log dir='d'>\n<size/></log>", 2, "<log> has no element <size>; none is allowed here"},
    {"<log directory='d'/>", 1, "<log> has no attribute \"directory\"; did you mean \"dir\"?"},
    {WITH("driver='mariadb'\n prot='1'\n host='h'\n"), 2, "did you mean \"port\"?"},
    {WITH("driver='mariadb' Host='h'"), 1, "did you mean \"host\"?"},
    {WITH("driver='odbc' pasword_env='SECRET'"), 1, "did you mean \"password-env\"?"},
    {WITH("driver='postgresql' coninfo='password=SECRET'"), 1, "did you mean \"conninfo\"?"},
    {WITH("driver='postgres'"), 1, "driver=\"postgres\" is not known; did you mean \"postgresql\""},
    {WITH("driver='mysql'"), 1, "driver=\"mysql\" is not known; did you mean \"mariadb\"?"},
    {WITH("driver='MySQL'"), 1, "did you mean \"mariadb\"?"},
    {WITH("driver='pg'"), 1, "did you mean \"postgresql\"?"},
    {WITH("driver='pgsql'"), 1, "did you mean \"postgresql\"?"},
    {WITH("driver='sqlite3'"), 1, "did you mean \"sqlite\"?"},
    {WITH("driver='odbc' dialect='MySQL'"), 1, "did you mean \"mysql\"?"},
    {WITH("driver='oracle'"), 1, "use one of: mariadb, postgresql, odbc, sqlite, xa"},
    {WITH("driver='xa' enlist='onuse'"), 1, "did you mean \"on-use\"?"},
    {WITH("driver='mariadb' tls='require'"), 1, "did you mean \"required\"?"},
    {RESOURCE "\n<log resource='ari'/>", 2, "no resource called \"ari\"; did you mean \"air\"?"},
    /* Look-alikes of tags and attributes do not shift the line. */
    {"<!-- <log> -->\n<?note <log> ?>\n<![CDATA[ ]]><log dir=\"size='>\"\nsize='x'/>", 4,
     "size=\"x\""},

    /* Values. */
    {WITH("driver='mariadb'\nport='65536'"), 2, "a port is a number from 1 to 65535"},
    {WITH("driver='mariadb' port='0'"), 1, "a port is a number from 1 to 65535"},
    {WITH("driver='mariadb' port='33o6'"), 1, "port=\"33o6\" is not valid"},
    {"<resource name='a b' driver='xa'/>", 1, "a name is 1 to 48 ASCII letters"},
    {"<resource name='' driver='xa'/>", 1, "a name is 1 to 48 ASCII letters"},
    {"<resource name='1234567890123456789012345678901234567890123456789' driver='xa'/>", 1,
     "a name is 1 to 48"},
    {"<commit retry='5 seconds'/>", 1, "a duration is a number with ms, s, m, h or d"},
    {"<commit retry='500'/>", 1, "a duration is a number with ms, s, m, h or d"},
    {"<commit retry='-1'/>", 1, "a duration is"},
    {"<commit retry='1,5s'/>", 1, "a duration is"},
    {"<commit retry='5&#10;6'/>", 1, "a duration is"},
    {LOG RESOURCE "<commit retry='25d'/>", 1, "the maximum is 24d"},
    {LOG RESOURCE "<commit retry='99999999999999999999999.9d'/>", 1, "the maximum is 24d"},
    {LOG RESOURCE "<recovery lease='0'/>", 1, "the minimum is 1ms"},
    {WITH("driver='mariadb' host='h' connect-timeout='0s'"), 1, "the minimum is 1ms"},
    {RESOURCE "<log dir='d' size='4MB'/>", 1, "a size is a number with K, M or G"},
    {RESOURCE "<log dir='d' size='65535'/>", 1, "the minimum is 64K"},
    {RESOURCE "<log dir='d' size='1025M'/>", 1, "the maximum is 1G"},
    {RESOURCE "<log dir=' '/>", 1, "\"dir\" is empty"},
    {RESOURCE "<log dir='~/state'/>", 1, "not expanded"},
    {RESOURCE "<log dir='$HOME/state'/>", 1, "not expanded"},
    {WITH("driver='sqlite' file=':memory:'"), 1, "cannot be recovered"},

    /* Resources. */
    {LOG, 1, "needs at least one <resource>"},
    {"<resource driver='xa'/>", 1, "<resource> needs the attribute \"name\""},
    {WITH(""), 1, "<resource> needs the attribute \"driver\""},
    {WITH("driver='mariadb' user='u'"), 1, "needs \"host\" or \"socket\""},
    {WITH("driver='postgresql'"), 1, "the driver postgresql needs the attribute \"conninfo\""},
    {WITH("driver='odbc'"), 1, "needs the attribute \"connection\""},
    {WITH("driver='sqlite'"), 1, "needs the attribute \"file\""},
    {WITH("driver='xa' switch='s'"), 1, "needs the attribute \"library\""},
    {WITH("driver='xa' library='l'"), 1, "needs the attribute \"switch\""},
    {WITH("driver='postgresql'\nconnection='SECRET'"), 2,
     "resource \"r\": \"connection\" belongs to the driver odbc, not postgresql; use one of: "
     "conninfo"},
    {WITH("driver='mariadb'\npassword='SECRET'"), 2, "password-env, or a file with password-file"},
    {WITH("driver='mariadb' host='h' password-env='SECRET' password-file='p'"), 1, "not both"},
    {WITH("driver='mariadb' host='h' password-env='SECRET!'"), 1, "not the secret itself"},
    {WITH("driver='mariadb' host='root:SECRET@h'"), 1, "takes no user or password"},
    {LOG RESOURCE "\n" RESOURCE, 2, "already a resource called \"air\""},
    {LOG SQLITE("a") "\n" SQLITE("b"), 2, "\"a\" and \"b\" both cannot prepare, so a crash"},
    {SQLITE("a") WITH("driver='odbc' connection='SECRET' dialect='other'"), 1, "cannot prepare"},

    /* The log. */
    {RESOURCE, 1, "the log has no place"},
    {RESOURCE "\n<log/>", 2, "the log has no place"},
    {RESOURCE "<log dir='d' resource='air'/>", 1, "both dir and resource"},
    {RESOURCE LOG "\n" LOG, 2, "only one <log>"},
    {RESOURCE LOG "<commit/>\n<commit/>", 2, "only one <commit>"},
    {RESOURCE "<log resource='air' size='1M'/>", 1, "applies only to <log dir>"},
    {"<log resource='x'/><resource name='x' driver='xa' library='l' switch='s' open='SECRET'/>", 1,
     "has no \"extension\""},
    {"<log resource='air'/>" RESOURCE SQLITE("a"), 1, "use <log resource=\"a\"/> or <log dir>"},

    /* Broken XML, next to a password. */
    {WITH("\nconninfo='password=a&SECRET;'"), 2, "'&' must be written &amp;"},
    {WITH("conninfo='password=a&SECRET'"), 1, "'&' must be written &amp;"},
    {WITH("conninfo='password=a& SECRET'"), 1, "should be &amp;"},
    {WITH("conninfo='password=a<SECRET'"), 1, "should be &lt;"},
    {WITH("conninfo='password='SECRET''"), 1, "straight quotes"},
    {WITH("conninfo='password=a' SECRET x'"), 1, "straight quotes"},
    {WITH("conninfo=\xE2\x80\x9CSECRET\xE2\x80\x9D"), 1, "straight quotes"},
    {WITH("name='SECRET'"), 1, "Attribute name redefined"},
    {"<!-- password=SECRET -- old -->", 1, "may not contain \"--\""},
    {"<!-- password=SECRET", 2, "lacks its closing"},
    {"<![CDATA[password=SECRET", 2, "lacks its closing"},
    {"<log dir='d'>\n", 2, "tag mismatch: log"},
    {"\n" LOG " conninfo='SECRET'", 2, "stray text after <log>"},
    {"<log>SECRET</log>", 1, "stray text inside <log>"},
};

START_TEST(mistake_in_body)
{
    must_refuse(write_body(bodies[_i].text), bodies[_i].line, bodies[_i].cause);
}
END_TEST

static const struct mistake files[] = {
    {"", 1, "the file is empty"},
    {"<?xml version='1.0'?>\n", 1, "the file is empty"},
    {"{\"log\": \"state\"}", 1, "expected an XML element"},
    {"\n<Tenon/>", 2, "<Tenon> cannot be the root element; did you mean \"tenon\"?"},
    {"<tenon xmlns='urn:x'/>", 1, "remove xmlns"},
    {"<tenon/>\n<tenon/>", 2, "Extra content"},
    {"<!-- x -->\n<?xml version='1.0'?><tenon/>", 2, "declaration must come first"},
    {"\n<!DOCTYPE tenon SYSTEM 'absent.dtd'><tenon/>", 2, "DOCTYPE is not allowed"},
    {"<!DOCTYPE tenon [<!ENTITY e SYSTEM 'tenon.xml'>]><tenon>&e;</tenon>", 1, "DOCTYPE"},
    {"<!DOCTYPE tenon [<!ENTITY a 'x'><!ENTITY b '&a;&a;'>]><tenon><log dir='&b;'/>" RESOURCE
     "</tenon>",
     1, "DOCTYPE"},
};

START_TEST(mistake_in_file)
{
    must_refuse(write_bytes(files[_i].text, strlen(files[_i].text)), files[_i].line,
                files[_i].cause);
}
END_TEST

START_TEST(unreadable_file)
{
    struct path folder = scratch_folder();
    must_refuse(path_join(&folder, "absent.xml"), 0, "cannot read the file: No such file");
    must_refuse(folder, 0, "cannot read the file: Is a directory");
}
END_TEST

START_TEST(size_limit)
{
    static const char text[] = "<tenon>" LOG RESOURCE "</tenon>";
    static char padded[(1 << 20) + 1];
    memset(padded, '\n', sizeof padded);
    memcpy(padded + sizeof padded - sizeof text, text, sizeof text - 1);
    config_free(must_load(write_bytes(padded, sizeof padded - 1)));
    must_refuse(write_bytes(padded, sizeof padded), 0, "larger than the limit of 1 MiB");
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = tcase_create("errors");
    tcase_set_timeout(tests, 60);
    tcase_add_loop_test(tests, mistake_in_body, 0, COUNT(bodies));
    tcase_add_loop_test(tests, mistake_in_file, 0, COUNT(files));
    tcase_add_test(tests, unreadable_file);
    tcase_add_test(tests, size_limit);
    Suite *suite = suite_create("configuration");
    suite_add_tcase(suite, tests);
    return suite;
}
