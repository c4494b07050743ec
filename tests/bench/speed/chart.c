/* The bar chart of docs/performance.md, as SVG. */
#include <stdio.h>

#include "tests/bench/speed/match.h"

enum {
    LEFT = 50,
    TOP = 70,
    HEIGHT = 240, /* of a ratio of 1 */
    GROUP_WIDTH = 150,
    BAR_WIDTH = 30
};

static const char *const colours[MOST_CONTENDERS] = {NULL, "#1f6fb2", "#59a9e6", "#8a8f98",
                                                     "#e0a030"};

/* The scale ends at 1, which only a round with a slow baseline passes. */
static double y_of(double ratio)
{
    return ratio < 1 ? TOP + HEIGHT * (1 - ratio) : TOP;
}

static void draw_frame(FILE *svg, const struct match *first, int width)
{
    (void)fprintf(svg,
                  "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' "
                  "font-family='sans-serif' font-size='12'>\n"
                  "<rect width='100%%' height='100%%' fill='white'/>\n"
                  "<text x='%d' y='22' font-size='14'>Throughput as a share of %s with no "
                  "atomicity: median, least and most of %d rounds</text>\n",
                  width, TOP + HEIGHT + 35, LEFT, first->contenders[0]->name, rig.rounds);
    for (int i = 1; first->contenders[i] != NULL; i++) {
        int x = LEFT + (i - 1) * 170;
        (void)fprintf(svg,
                      "<rect x='%d' y='38' width='12' height='12' fill='%s'/>"
                      "<text x='%d' y='48'>%s</text>\n",
                      x, colours[i], x + 17, first->contenders[i]->name);
    }
    for (int quarter = 0; quarter <= 4; quarter++) {
        double y = y_of(quarter / 4.0);
        (void)fprintf(svg,
                      "<path d='M%d %.0fH%d' stroke='#ddd'/>"
                      "<text x='%d' y='%.0f' text-anchor='end'>%.2f</text>\n",
                      LEFT, y, width - 10, LEFT - 6, y + 4, quarter / 4.0);
    }
}

static void draw_group(FILE *svg, const struct match *match, int left)
{
    for (int i = 1; match->contenders[i] != NULL; i++) {
        struct spread ratio = match_ratio(match, match->contenders[i], match->contenders[0]);
        int middle = left + i * BAR_WIDTH;
        (void)fprintf(svg,
                      "<rect x='%d' y='%.1f' width='%d' height='%.1f' fill='%s'/>"
                      "<path d='M%d %.1fV%.1f' stroke='#222'/>"
                      "<text x='%d' y='%d' text-anchor='middle' font-size='10' "
                      "fill='white'>%.2f</text>\n",
                      middle - BAR_WIDTH / 2, y_of(ratio.median), BAR_WIDTH - 1,
                      TOP + HEIGHT - y_of(ratio.median), colours[i], middle, y_of(ratio.least),
                      y_of(ratio.most), middle, TOP + HEIGHT - 5, ratio.median);
        if (ratio.most > 1) {
            (void)fprintf(svg,
                          "<text x='%d' y='%d' text-anchor='middle' font-size='10'>%.2f</text>\n",
                          middle, TOP - 4, ratio.most);
        }
    }
    (void)fprintf(svg, "<text x='%d' y='%d' text-anchor='middle'>%s</text>\n",
                  left + GROUP_WIDTH / 2, TOP + HEIGHT + 20, match->label);
}

void chart_draw(const char *path, const struct match *matches, size_t count)
{
    FILE *svg = fopen(path, "we");
    if (svg == NULL) {
        die("cannot create %s: %m", path);
    }
    draw_frame(svg, matches, LEFT + (int)count * GROUP_WIDTH + 10);
    for (size_t i = 0; i < count; i++) {
        draw_group(svg, &matches[i], LEFT + (int)i * GROUP_WIDTH);
    }
    if (fputs("</svg>\n", svg) < 0 || fclose(svg) != 0) {
        die("cannot write %s: %m", path);
    }
}
