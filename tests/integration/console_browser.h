/* Headless Chromium, driven through chromedriver from the PATH. Elements are named by XPath, and
 * each call waits until its element is there. */
#ifndef TENON_TEST_CONSOLE_BROWSER_H
#define TENON_TEST_CONSOLE_BROWSER_H

void browser_start(void);

/* Fails the test if a script has thrown, or the page has broken its security policy. */
void browser_stop(void);

/* `path` is on the service. */
void browser_open(const char *path);

void browser_await(const char *xpath);
void browser_await_none(const char *xpath);
void browser_click(const char *xpath);

/* In place of what the field holds. */
void browser_type(const char *xpath, const char *text);

/* Fails the test unless the JavaScript expression is true. */
void browser_assert(const char *expression);

/* Writes NAME.png in the folder that TENON_TEST_SCREENSHOTS names, if it is set. */
void browser_photograph(const char *name);

#endif
