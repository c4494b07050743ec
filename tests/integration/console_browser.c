#include "tests/integration/console_browser.h"

#include <stdlib.h>
#include <unistd.h>

#include "tests/integration/serve_rig.h"

enum {
    PATIENCE_MS = 60000
};

static struct daemon driver;
static char session[128] = "/session";

/* Takes over `body`, which is NULL for a GET. */
static const struct reply *send_command(const char *path, json_t *body)
{
    char whole[512];
    char *text = json_dumps(body, 0);
    (void)snprintf(whole, sizeof whole, "%s%s", session, path);
    const struct reply *reply = http_send(driver.port, body != NULL ? "POST" : "GET", whole,
                                          (const char *[]){AS_JSON, NULL}, text);
    free(text);
    json_decref(body);
    return reply;
}

static json_t *command(const char *path, json_t *body)
{
    return json_at(reply_expect(200, send_command(path, body)), "value");
}

static json_t *evaluate(const char *expression)
{
    return command("/execute/sync",
                   json_pack("{ss+ s[]}", "script", "return ", expression, "args"));
}

void browser_start(void)
{
    struct path profile = scratch_folder();
    json_t *flags =
        json_pack("[sssssssss s+]", "--headless", "--disable-gpu", "--disable-quic",
                  "--no-first-run", "--disable-background-networking", "--disable-component-update",
                  "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                  "--window-size=1100,1000", "--user-data-dir=", profile.text);
    if (geteuid() == 0) {
        json_array_append_new(flags, json_string("--no-sandbox"));
    }
    /* On a pipe, the browser ends with its driver even if the test fails. */
    json_array_append_new(flags, json_string("--remote-debugging-pipe"));

    driver = daemon_start((const char *[]){"chromedriver", "--port=0", NULL},
                          "started successfully on port ");
    json_t *created = command("", json_pack("{s{s{s{so} s{ss}}}}", "capabilities", "alwaysMatch",
                                            "goog:chromeOptions", "args", flags,
                                            "goog:loggingPrefs", "browser", "ALL"));
    (void)snprintf(session, sizeof session, "/session/%s", string_at(created, "sessionId"));
}

void browser_stop(void)
{
    json_t *log = command("/se/log", json_pack("{ss}", "type", "browser"));
    for (size_t i = 0; i < json_array_size(log); i++) {
        json_t *entry = json_array_get(log, i);
        /* A refusal from the service is logged too, and some are meant. */
        ck_assert_msg(strcmp(string_at(entry, "level"), "SEVERE") != 0 ||
                          (strcmp(string_at(entry, "source"), "network") == 0 &&
                           strstr(string_at(entry, "message"), "/api/") != NULL),
                      "the browser says: %s", string_at(entry, "message"));
    }
    reply_expect(200, http_send(driver.port, "DELETE", session, (const char *[]){NULL}, NULL));
    (void)daemon_stop(&driver);
}

void browser_open(const char *path)
{
    char url[512];
    (void)snprintf(url, sizeof url, "http://127.0.0.1:%d%s", service.port, path);
    command("/url", json_pack("{ss}", "url", url));
}

/* The first match's reference, or NULL. */
static const char *find(const char *xpath)
{
    json_t *found = command("/elements", json_pack("{ss ss}", "using", "xpath", "value", xpath));
    return json_string_value(json_object_iter_value(json_object_iter(json_array_get(found, 0))));
}

static void pause_for(long started, const char *xpath)
{
    if (now_ms() - started > PATIENCE_MS) {
        browser_photograph("failure");
        ck_abort_msg("gave up on %s; the page says: %.2500s", xpath,
                     json_string_value(evaluate("document.body.innerText")));
    }
    sleep_ms(100);
}

void browser_await(const char *xpath)
{
    for (long started = now_ms(); find(xpath) == NULL;) {
        pause_for(started, xpath);
    }
}

void browser_await_none(const char *xpath)
{
    for (long started = now_ms(); find(xpath) != NULL;) {
        pause_for(started, xpath);
    }
}

/* A refresh can replace the element between finding and using it. */
static void use(const char *xpath, const char *verb, const char *text)
{
    char path[256];
    for (long started = now_ms();; pause_for(started, xpath)) {
        const char *element = find(xpath);
        if (element == NULL) {
            continue;
        }
        (void)snprintf(path, sizeof path, "/element/%s/%s", element, verb);
        if (send_command(path, json_pack("{ss*}", "text", text))->status == 200) {
            return;
        }
    }
}

void browser_click(const char *xpath)
{
    use(xpath, "click", NULL);
}

void browser_type(const char *xpath, const char *text)
{
    use(xpath, "clear", NULL);
    use(xpath, "value", text);
}

void browser_assert(const char *expression)
{
    ck_assert_msg(json_is_true(evaluate(expression)), "not so in the page: %s", expression);
}

void browser_photograph(const char *name)
{
    const char *destination = getenv("TENON_TEST_SCREENSHOTS");
    if (destination != NULL) {
        struct path encoded = scratch_write(&rig_folder, "screenshot", "%s",
                                            json_string_value(command("/screenshot", NULL)));
        command_expect(0,
                       command_run((const char *[]){"sh", "-c", "base64 -d \"$0\" >\"$1/$2.png\"",
                                                    encoded.text, destination, name, NULL}));
    }
}
