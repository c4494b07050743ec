#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/integration/compatibility.h"

struct site site;

static struct server *mariadb, *postgresql;

void site_start_servers(void)
{
    if (mariadb == NULL) {
        mariadb = server_start(SERVER_MARIADB, NULL);
        postgresql = server_start(SERVER_POSTGRESQL, NULL);
        scratch_before_close(site_stop_servers);
    }
}

void site_stop_servers(void)
{
    server_stop(mariadb);
    server_stop(postgresql);
}

struct path fixture_set(int number)
{
    struct path set;
    (void)snprintf(set.text, sizeof set.text, "%s/%d", FIXTURES, number);
    return set;
}

int fixture_set_count(void)
{
    int count = 1; /* so that a missing first set fails */
    while (access(fixture_set(count + 1).text, F_OK) == 0) {
        count++;
    }
    return count;
}

void site_clear(enum site_kind kind)
{
    site = (struct site){.kind = kind,
                         .bank = kind == LOG_IN_MARIADB ? mariadb : postgresql,
                         .folder = scratch_folder()};
    server_sql(site.bank, kind == LOG_IN_MARIADB
                              ? "DROP DATABASE " SERVER_DATABASE
                                "; CREATE DATABASE " SERVER_DATABASE
                              : "SET client_min_messages = error; DROP SCHEMA public CASCADE; "
                                "CREATE SCHEMA public");
    rm_reset();
}

struct path site_configure(bool with_definitions, bool with_scripted)
{
    static const char scripted[] = "<resource name='a' driver='xa' enlist='on-use' open='a' "
                                   "library='" SCRIPTED_RM "' switch='scripted_switch'/>"
                                   "<resource name='b' driver='xa' enlist='on-use' open='b' "
                                   "library='" SCRIPTED_RM "' switch='scripted_switch'/>";
    const struct server *bank = site.bank;
    char address[512];
    if (bank == mariadb) {
        (void)snprintf(address, sizeof address,
                       "driver='mariadb' socket='%s' user='%s' database='" SERVER_DATABASE "'",
                       bank->socket.text, bank->user);
    } else {
        (void)snprintf(address, sizeof address,
                       "driver='postgresql' conninfo='host=%s port=%d user=%s "
                       "dbname=" SERVER_DATABASE "'",
                       bank->folder.text, bank->port, bank->user);
    }
    struct path config = scratch_write(
        &site.folder, "tenon.xml",
        "<tenon><log %s/><commit retry='0'/><recovery interval='100ms'/>"
        "<resource name='bank' enlist='on-use' %s/>%s%s</tenon>",
        site.kind == LOG_IN_FILES ? "dir='log' size='64K'" : "resource='bank'", address,
        with_scripted ? scripted : "", with_definitions ? "<workflows file='workflows.xml'/>" : "");
    assert_ok(tenon_set_config(config.text));
    return config;
}

struct path site_in(const struct path *set)
{
    static const char *const names[SITE_KINDS] = {"files", "mariadb", "postgresql"};
    return path_join(set, names[site.kind]);
}

char *read_whole(const struct path *file, size_t *size)
{
    struct stat status;
    FILE *stream = fopen(file->text, "re");
    ck_assert_msg(stream != NULL && fstat(fileno(stream), &status) == 0, "cannot read %s",
                  file->text);
    char *bytes = calloc((size_t)status.st_size + 1, 1);
    ck_assert_ptr_nonnull(bytes);
    size_t count = fread(bytes, 1, (size_t)status.st_size, stream);
    (void)fclose(stream);
    if (size != NULL) {
        *size = count;
    }
    return bytes;
}

/* Each line is a resource and a gtrid. The format id is the one that was stored. */
static void prepare_branches(void)
{
    struct path file = path_join(&site.folder, "branches.txt");
    char *lines = read_whole(&file, NULL);
    for (char *rest = lines, *line; *(line = strsep(&rest, "\n")) != '\0';) {
        XID xid = {
            .formatID = 0x54454E4F, .gtrid_length = (long)strlen(line + 2), .bqual_length = 1};
        (void)snprintf(xid.data, sizeof xid.data, "%s%c", line + 2, line[0]);
        rm_plant(line[0], &xid);
    }
    free(lines);
}

void site_restore(const struct path *set, enum site_kind kind)
{
    site_clear(kind);
    struct path source = site_in(set);
    struct path dump = path_join(&source, "bank.sql");
    (void)command_expect(0, command_run((const char *const[]){"/bin/cp", "-RT", source.text,
                                                              site.folder.text, NULL}));
    char *sql = read_whole(&dump, NULL);
    server_sql(site.bank, "%s", sql);
    free(sql);
    if (kind == LOG_IN_FILES) {
        /* With no definitions, so that it does not repair the triggers as well. */
        struct path config = site_configure(false, false);
        ck_assert_int_eq(tx_open(), TX_FAIL);
        assert_contains(tenon_last_error(), "tenon init --adopt");
        (void)command_expect(0, command_tenon(&config, "init", "--adopt", NULL));
    }
    (void)site_configure(true, true);
    prepare_branches();
}

long balance_of(int account)
{
    return server_number(site.bank, "SELECT balance FROM account WHERE id = %d", account);
}
