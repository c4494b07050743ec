#include "tests/integration/serve_client.h"

#include <curl/curl.h>
#include <netinet/in.h>
#include <stdlib.h>

const struct reply *http_send(int port, const char *method, const char *path,
                              const char *const *headers, const char *body)
{
    static struct reply latest;
    struct reply reply = {0};
    struct curl_slist *list = NULL;
    size_t lengths[2];
    char *url;
    FILE *header_stream = open_memstream(&reply.headers, &lengths[0]);
    FILE *body_stream = open_memstream(&reply.body, &lengths[1]);
    CURL *curl = curl_easy_init();

    ck_assert(curl != NULL && header_stream != NULL && body_stream != NULL &&
              asprintf(&url, "http://127.0.0.1:%d%s", port, path) > 0);
    for (; *headers != NULL; headers++) {
        list = curl_slist_append(list, *headers);
    }
    curl_easy_setopt(curl, CURLOPT_URL, url);
    curl_easy_setopt(curl, CURLOPT_PROXY, "");
    curl_easy_setopt(curl, CURLOPT_CUSTOMREQUEST, method);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, list);
    curl_easy_setopt(curl, CURLOPT_HEADERDATA, header_stream);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, body_stream);
    if (body != NULL) {
        curl_easy_setopt(curl, CURLOPT_POSTFIELDS, body);
    }
    (void)curl_easy_perform(curl);
    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &reply.status);
    curl_easy_cleanup(curl);
    curl_slist_free_all(list);
    free(url);
    ck_assert(fclose(header_stream) == 0 && fclose(body_stream) == 0);
    reply.json = json_loads(reply.body, JSON_REJECT_DUPLICATES, NULL);

    free(latest.headers);
    free(latest.body);
    json_decref(latest.json);
    latest = reply;
    return &latest;
}

json_t *reply_expect(long status, const struct reply *reply)
{
    ck_assert_msg(reply->status == status, "status %ld, not %ld: %.1500s", reply->status, status,
                  reply->body);
    return reply->json;
}

json_t *json_at(json_t *root, const char *path)
{
    while (*path != '\0') {
        size_t length = strcspn(path, ".");
        root = json_is_array(root) ? json_array_get(root, strtoul(path, NULL, 10))
                                   : json_object_getn(root, path, length);
        path += length + (path[length] == '.');
    }
    return root;
}

const char *string_at(json_t *root, const char *path)
{
    const char *text = json_string_value(json_at(root, path));
    return text != NULL ? text : "";
}

int connect_to(int port)
{
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons((uint16_t)port),
                                  .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert(fd >= 0 && connect(fd, (struct sockaddr *)&address, sizeof address) == 0);
    return fd;
}
