#include "tm/saga/http_client.h"

#define CURL_DISABLE_TYPECHECK
#include <curl/curl.h>
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "tm/base/report.h"
#include "tm/saga/value.h"

static struct {
    CURLcode (*global_init)(long flags);
    CURL *(*easy_init)(void);
    CURLcode (*set)(CURL *handle, CURLoption option, ...);
    CURLcode (*perform)(CURL *handle);
    CURLcode (*get)(CURL *handle, CURLINFO info, ...);
    void (*cleanup)(CURL *handle);
    const char *(*describe)(CURLcode code);
    struct curl_slist *(*append)(struct curl_slist *list, const char *text);
    void (*free_list)(struct curl_slist *list);
    bool is_loaded;
} curl;

static void load_curl(void)
{
    const struct {
        const char *name;
        void *place;
    } symbols[] = {{"curl_global_init", &curl.global_init}, {"curl_easy_init", &curl.easy_init},
                   {"curl_easy_setopt", &curl.set},         {"curl_easy_perform", &curl.perform},
                   {"curl_easy_getinfo", &curl.get},        {"curl_easy_cleanup", &curl.cleanup},
                   {"curl_easy_strerror", &curl.describe},  {"curl_slist_append", &curl.append},
                   {"curl_slist_free_all", &curl.free_list}};
    void *library = dlopen("libcurl.so.4", RTLD_NOW | RTLD_LOCAL);
    bool ok = library != NULL;
    for (size_t i = 0; ok && i < sizeof symbols / sizeof *symbols; i++) {
        void *symbol = dlsym(library, symbols[i].name);
        memcpy(symbols[i].place, &symbol, sizeof symbol);
        ok = symbol != NULL;
    }
    curl.is_loaded = ok && curl.global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK;
}

struct receipt {
    FILE *stream;
    size_t length;
};

static size_t receive(char *data, size_t size, size_t count, void *context)
{
    struct receipt *receipt = context;
    receipt->length += size * count;
    if (receipt->length <= VALUE_MAX_SIZE) {
        (void)fwrite(data, size, count, receipt->stream);
    }
    return receipt->length <= VALUE_MAX_SIZE ? size * count : 0; /* 0 ends the transfer */
}

/* Runs once the connection stands, before the request goes out. */
static int notice_sending(void *context, char *remote, char *local, int remote_port, int local_port)
{
    (void)remote;
    (void)local;
    (void)remote_port;
    (void)local_port;
    ((struct http_exchange *)context)->was_sent = true;
    return CURL_PREREQFUNC_OK;
}

/* Redirects are not followed, and no proxy is taken from the environment: a request goes where the
 * workflow says. */
static bool configure(CURL *handle, struct http_exchange *exchange, struct curl_slist *headers,
                      struct receipt *receipt)
{
    return curl.set(handle, CURLOPT_URL, exchange->url) == CURLE_OK &&
           curl.set(handle, CURLOPT_PROXY, "") == CURLE_OK &&
           curl.set(handle, CURLOPT_PATH_AS_IS, 1L) == CURLE_OK &&
           curl.set(handle, CURLOPT_NOSIGNAL, 1L) == CURLE_OK &&
           curl.set(handle, CURLOPT_TIMEOUT_MS, exchange->timeout_ms) == CURLE_OK &&
           curl.set(handle, CURLOPT_CUSTOMREQUEST, exchange->method) == CURLE_OK &&
           curl.set(handle, CURLOPT_USERAGENT, "Tenon/" TENON_VERSION) == CURLE_OK &&
           curl.set(handle, CURLOPT_HTTPHEADER, headers) == CURLE_OK &&
           curl.set(handle, CURLOPT_WRITEFUNCTION, receive) == CURLE_OK &&
           curl.set(handle, CURLOPT_WRITEDATA, receipt) == CURLE_OK &&
           curl.set(handle, CURLOPT_PREREQFUNCTION, notice_sending) == CURLE_OK &&
           curl.set(handle, CURLOPT_PREREQDATA, exchange) == CURLE_OK &&
           (exchange->body == NULL ||
            curl.set(handle, CURLOPT_POSTFIELDS, exchange->body) == CURLE_OK);
}

static int perform(struct http_exchange *exchange, struct receipt *receipt)
{
    struct curl_slist *headers = NULL;
    CURL *handle = curl.easy_init();
    CURLcode code = handle != NULL ? CURLE_OK : CURLE_OUT_OF_MEMORY;

    for (size_t i = 0; code == CURLE_OK && i < exchange->header_count; i++) {
        struct curl_slist *longer = curl.append(headers, exchange->headers[i]);
        headers = longer != NULL ? longer : headers;
        code = longer != NULL ? CURLE_OK : CURLE_OUT_OF_MEMORY;
    }
    if (code == CURLE_OK) {
        code = configure(handle, exchange, headers, receipt) ? curl.perform(handle)
                                                             : CURLE_NOT_BUILT_IN;
    }
    if (code == CURLE_WRITE_ERROR && receipt->length > VALUE_MAX_SIZE) {
        code = CURLE_OK; /* the status has come, and it decides */
    }
    if (code == CURLE_OK) {
        code = curl.get(handle, CURLINFO_RESPONSE_CODE, &exchange->status);
    }
    curl.cleanup(handle);
    curl.free_list(headers);
    return code == CURLE_OK ? TENON_OK : fail(TENON_ERESOURCE, "%s", curl.describe(code));
}

int http_exchange(struct http_exchange *exchange)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    (void)pthread_once(&once, load_curl);
    if (!curl.is_loaded) {
        return fail(TENON_ERESOURCE, "cannot load libcurl.so.4; install libcurl 7.80 or later");
    }
    struct receipt receipt = {.stream = stream_open(&exchange->reply)};
    if (receipt.stream == NULL) {
        return fail_no_memory();
    }
    int result = stream_finish(receipt.stream, &exchange->reply, perform(exchange, &receipt));
    if (receipt.length > VALUE_MAX_SIZE) {
        free(exchange->reply);
        exchange->reply = NULL;
    }
    return result;
}
