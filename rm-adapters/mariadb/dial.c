/* From the options to a session that is logged in. */
#include <ctype.h>
#include <errmsg.h>
#include <errno.h>
#include <fcntl.h>
#include <mysqld_error.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "rm-adapters/common/sigpipe.h"
#include "rm-adapters/mariadb/wire.h"

enum {
    DEFAULT_CONNECT_TIMEOUT_MS = 5000,
    DEFAULT_PORT = 3306,
    MYSQL_AUTH_PLUGIN_FAILED = 2061,
    MYSQL_TLS_REQUIRED = 3159
};

enum tls_mode {
    TLS_OFF,
    TLS_REQUIRED,
    TLS_VERIFY
};

struct address {
    char host[256]; /* empty for a socket */
    unsigned port;
    const char *socket; /* NULL for the client library's default */
};

static pthread_once_t library_once = PTHREAD_ONCE_INIT;
static bool library_started;

/* Starting the client library makes the whole process ignore SIGPIPE. Only TLS needs that. */
static void start_library(void)
{
    struct sigaction hosts;
    bool saved = sigaction(SIGPIPE, NULL, &hosts) == 0;
    library_started = mysql_library_init(0, NULL, NULL) == 0;
    if (saved) {
        (void)sigaction(SIGPIPE, &hosts, NULL);
    }
}

size_t dial_node_count(const struct driver_options *options)
{
    size_t count = 1;
    for (const char *at = driver_option(options, "host"); at != NULL && *at != '\0'; at++) {
        count += *at == ',';
    }
    return count;
}

long dial_timeout_ms(const struct driver_options *options)
{
    return driver_option_ms(options, "connect-timeout", DEFAULT_CONNECT_TIMEOUT_MS);
}

static int parse_port(const char *text, unsigned *port)
{
    char *end = NULL;
    unsigned long number = strtoul(text, &end, 10);
    if (!isdigit((unsigned char)*text) || *end != '\0' || number < 1 || number > UINT16_MAX) {
        return driver_fail(XAER_INVAL, "the port \"%s\" is not a number from 1 to 65535", text);
    }
    *port = (unsigned)number;
    return XA_OK;
}

/* Reads "name", "name:port", a bare IPv6 address or "[address]:port". */
static int parse_host(const char *text, size_t length, struct address *address)
{
    while (length > 0 && isspace((unsigned char)*text)) {
        text++;
        length--;
    }
    while (length > 0 && isspace((unsigned char)text[length - 1])) {
        length--;
    }
    char *host = address->host;
    (void)snprintf(host, sizeof address->host, "%.*s", (int)length, text);

    char *bracket = host[0] == '[' ? strchr(host, ']') : NULL;
    char *colon = strchr(bracket != NULL ? bracket : host, ':');
    if (colon != NULL && colon == strrchr(host, ':')) {
        *colon = '\0';
        if (parse_port(colon + 1, &address->port) != XA_OK) {
            return XAER_INVAL;
        }
    }
    if (bracket != NULL && bracket[1] == '\0') {
        *bracket = '\0';
        memmove(host, host + 1, strlen(host));
    }
    if (host[0] == '\0' || length >= sizeof address->host || strpbrk(host, "[]/ ") != NULL) {
        return driver_fail(XAER_INVAL,
                           "\"%.*s\" is not a host; write host or host:port, with "
                           "commas between the nodes of a cluster",
                           (int)length, text);
    }
    return XA_OK;
}

/* Checks the whole list, so that a slip in it does not wait for a failover to show. */
static int find_address(const struct driver_options *options, size_t node, struct address *address)
{
    const char *hosts = driver_option(options, "host");
    const char *port = driver_option(options, "port");
    struct address common = {.port = DEFAULT_PORT, .socket = driver_option(options, "socket")};
    if (port != NULL && parse_port(port, &common.port) != XA_OK) {
        return XAER_INVAL;
    }
    *address = common;
    if (common.socket != NULL) {
        bool local = hosts == NULL || strcmp(hosts, "localhost") == 0;
        return local ? XA_OK : driver_fail(XAER_INVAL, "give host or socket, not both");
    }
    if (hosts == NULL && port != NULL) {
        hosts = "localhost";
    }
    for (size_t i = 0; hosts != NULL; i++) {
        struct address parsed = common;
        size_t length = strcspn(hosts, ",");
        if (parse_host(hosts, length, &parsed) != XA_OK) {
            return XAER_INVAL;
        }
        if (i == node) {
            *address = parsed;
        }
        hosts = hosts[length] == ',' ? hosts + length + 1 : NULL;
    }
    return XA_OK;
}

static int find_tls_mode(const struct driver_options *options, enum tls_mode *mode)
{
    const char *name = driver_option(options, "tls");
    bool has_ca = driver_option(options, "tls-ca") != NULL;
    bool has_own =
        driver_option(options, "tls-cert") != NULL || driver_option(options, "tls-key") != NULL;
    if (name == NULL) {
        name = has_ca ? "verify" : has_own ? "required" : "off";
    }
    if (strcmp(name, "verify") == 0) {
        *mode = TLS_VERIFY;
    } else if (strcmp(name, "required") == 0) {
        *mode = TLS_REQUIRED;
    } else if (strcmp(name, "off") != 0) {
        return driver_fail(XAER_INVAL, "tls is \"%s\"; it must be off, required or verify", name);
    } else if (has_ca || has_own) {
        return driver_fail(XAER_INVAL, "tls is off, yet tls-ca, tls-cert or tls-key is given");
    }
    return XA_OK;
}

/* The client library would pass over the file, and trust whatever key the server sends. */
static int check_public_key(const struct driver_options *options)
{
    const char *path = driver_option(options, "server-public-key");
    struct stat status;
    if (path == NULL) {
        return XA_OK;
    }
    if (faccessat(AT_FDCWD, path, R_OK, AT_EACCESS) != 0 || stat(path, &status) != 0) {
        char buffer[128];
        return driver_fail(XAER_INVAL, "cannot read the server-public-key %s: %s", path,
                           strerror_r(errno, buffer, sizeof buffer));
    }
    return S_ISREG(status.st_mode) && status.st_size > 0
               ? XA_OK
               : driver_fail(XAER_INVAL, "the server-public-key %s is empty, or is not a file",
                             path);
}

static bool set_options(MYSQL *mysql, const struct driver_options *options,
                        const struct address *address, enum tls_mode tls)
{
    const unsigned protocol = address->host[0] != '\0' ? MYSQL_PROTOCOL_TCP : MYSQL_PROTOCOL_SOCKET;
    const unsigned connect_timeout = wire_timeout_option(dial_timeout_ms(options));
    const unsigned read_timeout = wire_timeout_option(driver_option_ms(options, "read-timeout", 0));
    const unsigned local_files = 0;
    const my_bool reconnect = 0;
    const my_bool encrypt = (my_bool)(tls != TLS_OFF);
    const my_bool verify = (my_bool)(tls == TLS_VERIFY);
    const struct {
        enum mysql_option option;
        const void *value;
    } settings[] = {
        {MYSQL_OPT_PROTOCOL, &protocol},
        {MYSQL_OPT_CONNECT_TIMEOUT, &connect_timeout},
        {MYSQL_OPT_READ_TIMEOUT, &read_timeout},
        {MYSQL_OPT_WRITE_TIMEOUT, &read_timeout},
        {MYSQL_OPT_LOCAL_INFILE, &local_files},
        {MYSQL_OPT_RECONNECT, &reconnect},
        {MYSQL_SET_CHARSET_NAME, "utf8mb4"},
        {MYSQL_OPT_SSL_ENFORCE, &encrypt},
        {MYSQL_OPT_SSL_VERIFY_SERVER_CERT, &verify},
        {MYSQL_OPT_SSL_CA, driver_option(options, "tls-ca")},
        {MYSQL_OPT_SSL_CERT, driver_option(options, "tls-cert")},
        {MYSQL_OPT_SSL_KEY, driver_option(options, "tls-key")},
        {MYSQL_PLUGIN_DIR, driver_option(options, "plugin-dir")},
        {MYSQL_SERVER_PUBLIC_KEY, driver_option(options, "server-public-key")},
    };
    for (size_t i = 0; i < sizeof settings / sizeof settings[0]; i++) {
        if (settings[i].value != NULL &&
            mysql_options(mysql, settings[i].option, settings[i].value) != 0) {
            return false;
        }
    }
    return mysql_optionsv(mysql, MARIADB_OPT_IO_WAIT, wire_wait) == 0;
}

/* One number covers a bad certificate and a network that fails during the handshake. */
static bool is_lasting_tls_error(const char *text)
{
    static const char *const signs[] = {"certificate", "verif", "support", "key", "file", "PEM"};
    for (size_t i = 0; i < sizeof signs / sizeof signs[0]; i++) {
        if (strcasestr(text, signs[i]) != NULL) {
            return true;
        }
    }
    return false;
}

/* What to do about an error that waiting will not cure, or NULL if it may pass. */
static const char *lasting_error_advice(MYSQL *mysql)
{
    switch (mysql_errno(mysql)) {
    case ER_ACCESS_DENIED_ERROR:
    case ER_ACCESS_DENIED_NO_PASSWORD_ERROR:
    case ER_HOST_NOT_PRIVILEGED:
    case ER_MUST_CHANGE_PASSWORD_LOGIN:
        return "check the user and the password";
    case ER_BAD_DB_ERROR:
    case ER_DBACCESS_DENIED_ERROR:
        return "check the database and the user's grants";
    case CR_AUTH_PLUGIN_CANNOT_LOAD:
    case ER_NOT_SUPPORTED_AUTH_MODE:
        return "install the client's authentication plugin, or set plugin-dir";
    case MYSQL_AUTH_PLUGIN_FAILED:
        return "set tls, or server-public-key";
    case MYSQL_TLS_REQUIRED:
        return "set tls";
    case CR_SSL_CONNECTION_ERROR:
        return is_lasting_tls_error(mysql_error(mysql)) ? "check the tls options" : NULL;
    default:
        return NULL;
    }
}

static int fail_to_connect(MYSQL *mysql, const struct address *address)
{
    const char *advice = lasting_error_advice(mysql);
    const char *cause = advice == NULL && wire_deadline_passed()
                            ? "no answer within connect-timeout"
                            : mysql_error(mysql);
    if (address->host[0] != '\0') {
        driver_fail(XAER_RMERR, "%s port %u", address->host, address->port);
    } else {
        driver_fail(XAER_RMERR, "%s",
                    address->socket != NULL ? address->socket : "the default socket");
    }
    return driver_fail(advice != NULL ? XAER_INVAL : XAER_RMERR,
                       "cannot connect to %s: %s (error %u); %s", driver_last_error(), cause,
                       mysql_errno(mysql),
                       advice != NULL ? advice : "check that the server is running");
}

static int log_in(struct driver_connection *connection, const struct address *address,
                  enum tls_mode tls, const char *password)
{
    MYSQL *mysql = &connection->mysql;
    const struct driver_options *options = connection->options;
    connection_close(connection);
    connection->initialized = mysql_init(mysql) != NULL;
    if (!connection->initialized || !set_options(mysql, options, address, tls)) {
        return driver_fail(XAER_RMERR, "out of memory");
    }
    bool is_in =
        mysql_real_connect(mysql, address->host[0] != '\0' ? address->host : NULL,
                           driver_option(options, "user"), password,
                           driver_option(options, "database"), address->port, address->socket,
                           CLIENT_MULTI_RESULTS | CLIENT_REMEMBER_OPTIONS) != NULL;
    /* mysql_close does not free this option. */
    (void)mysql_options(mysql, MYSQL_SERVER_PUBLIC_KEY, NULL);
    if (!is_in) {
        return fail_to_connect(mysql, address);
    }
    if (tls != TLS_OFF && mysql_get_ssl_cipher(mysql) == NULL) {
        return driver_fail(XAER_INVAL, "the server does not offer TLS; enable it there, or set tls "
                                       "to off");
    }

    /* On a blocking socket, TLS would wait without calling wire_wait. */
    int socket = mysql_get_socket(mysql);
    (void)fcntl(socket, F_SETFL, fcntl(socket, F_GETFL) | O_NONBLOCK);
    (void)fcntl(socket, F_SETFD, FD_CLOEXEC);
    connection->id = mysql_thread_id(mysql);
    connection->connected = true;
    return XA_OK;
}

int dial(struct driver_connection *connection, size_t node)
{
    struct address address;
    enum tls_mode tls = TLS_OFF;
    if (find_address(connection->options, node, &address) != XA_OK ||
        find_tls_mode(connection->options, &tls) != XA_OK ||
        check_public_key(connection->options) != XA_OK) {
        return XAER_INVAL;
    }
    if (pthread_once(&library_once, start_library) != 0 || !library_started) {
        return driver_fail(XAER_RMERR, "cannot start the MariaDB client library");
    }
    if (tls != TLS_OFF) {
        sigpipe_survive();
    }

    char *password = NULL;
    int code = driver_password(connection->options, &password);
    if (code == XA_OK) {
        connection->node = node;
        /* With NULL, the client library would look for a password in MYSQL_PWD. */
        code = log_in(connection, &address, tls, password != NULL ? password : "");
    }
    driver_password_free(password);
    return code;
}
