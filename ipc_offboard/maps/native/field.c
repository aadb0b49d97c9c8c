// Builds a map's `Field` (field.py): a box round what each cell holds, and each cell's nearest box.
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "layouts.h"

enum { LONGEST_SIDE = 1024, MOST_CORNERS = 16, NONE = -1 };

// Lengths here are in cells, from the grid's lowest corner.
typedef struct {
    const int64_t *shape;
    int32_t *cells;        // each one's box, or NONE
    float (*boxes)[2][3];  // the lowest corner and the highest
    int64_t count;
} Grid;

typedef struct {
    int count;
    double corners[MOST_CORNERS][3];
} Polygon;

static void add_to_cell(Grid *grid, int64_t place, const Polygon *polygon) {
    if (grid->cells[place] == NONE) {
        grid->cells[place] = grid->count++;
        for (int i = 0; i < 6; i++)
            grid->boxes[grid->cells[place]][i / 3][i % 3] = i < 3 ? INFINITY : -INFINITY;
    }
    float(*box)[3] = grid->boxes[grid->cells[place]];
    for (int n = 0; n < polygon->count; n++)
        for (int i = 0; i < 3; i++) {
            float at = polygon->corners[n][i];
            if (at < box[0][i]) box[0][i] = at;
            if (at > box[1][i]) box[1][i] = at;
        }
}

// The part on one side of a plane: above it if `side` is 1, below if -1.
static void clip(const Polygon *whole, int axis, double at, int side, Polygon *part) {
    part->count = 0;
    for (int n = 0; n < whole->count && part->count < MOST_CORNERS - 1; n++) {
        const double *from = whole->corners[n], *to = whole->corners[(n + 1) % whole->count];
        double start = side * (from[axis] - at), end = side * (to[axis] - at);
        if (start >= 0) memcpy(part->corners[part->count++], from, sizeof(double[3]));
        if (start * end >= 0) continue;
        double *cut = part->corners[part->count++];
        for (int i = 0; i < 3; i++) cut[i] = from[i] + start / (start - end) * (to[i] - from[i]);
        cut[axis] = at;
    }
}

// Cuts a polygon into slices along one axis after the other, until each piece lies in one cell.
static void add_polygon(Grid *grid, const Polygon *polygon, int axis, int64_t place) {
    if (axis == 3) return add_to_cell(grid, place, polygon);
    double low = INFINITY, high = -INFINITY, size = grid->shape[axis];
    for (int n = 0; n < polygon->count; n++) {
        double at = polygon->corners[n][axis];
        low = at < low ? at : low, high = at > high ? at : high;
    }
    for (double slice = floor(low > 0 ? low : 0); slice <= high && slice < size; slice++) {
        Polygon above, between;
        const Polygon *piece = polygon;
        if (low < slice) clip(piece, axis, slice, 1, &above), piece = &above;
        if (high > slice + 1) clip(piece, axis, slice + 1, -1, &between), piece = &between;
        if (piece->count) add_polygon(grid, piece, axis + 1, place * size + slice);
    }
}

// Each piece has one corner or three. `boxes` has room for one to a cell. Gives how many it used.
EXPORT int64_t fill_boxes(const int64_t shape[3], const double pieces[], int64_t count,
                          int64_t corners, int32_t cells[], float boxes[][2][3]) {
    Grid grid = {shape, cells, boxes, 0};
    Polygon polygon = {corners};
    for (int64_t n = 0; n < count; n++) {
        memcpy(polygon.corners, &pieces[3 * corners * n], corners * sizeof(double[3]));
        add_polygon(&grid, &polygon, 0, 0);
    }
    return grid.count;
}

// One line of the distance transform of Felzenszwalb and Huttenlocher (2012): the lower envelope
// of a parabola for each box. Its vertex is at the box's centre, not at its cell's.
static void spread_along(int32_t line[], int64_t stride, int length, int axis, const double at[3],
                         const double weights[3], const float centres[][3]) {
    int32_t boxes[LONGEST_SIDE];
    double vertices[LONGEST_SIDE], heights[LONGEST_SIDE], starts[LONGEST_SIDE];
    int count = 0;
    for (int n = 0; n < length; n++) {
        int32_t box = line[n * stride];
        if (box == NONE) continue;
        double vertex = centres[box][axis], height = 0, start = -INFINITY;
        for (int i = 0; i < 3; i++) {
            double apart = weights[i] / weights[axis] * (centres[box][i] - (i == axis ? 0 : at[i]));
            height += apart * apart;
        }
        for (; count; count--, start = -INFINITY) {
            start = (height - heights[count - 1]) / (2 * (vertex - vertices[count - 1]) + 1e-6);
            if (start > starts[count - 1]) break;
        }
        boxes[count] = box, vertices[count] = vertex, heights[count] = height;
        starts[count++] = start;
    }
    for (int n = 0, chosen = 0; n < length && count; n++) {
        while (chosen + 1 < count && starts[chosen + 1] < n + 0.5) chosen++;
        line[n * stride] = boxes[chosen];
    }
}

// Gives every cell its nearest box, with height counting `z_weight` times.
EXPORT void spread_nearest(const int64_t shape[3], double z_weight, const float centres[][3],
                           int32_t cells[]) {
    const int64_t strides[3] = {shape[1] * shape[2], shape[2], 1};
    const double weights[3] = {1, 1, z_weight};
    for (int axis = 2; axis >= 0; axis--) {
        int outer = axis == 0, inner = axis == 2 ? 1 : 2;
        for (int64_t a = 0; a < shape[outer]; a++)
            for (int64_t b = 0; b < shape[inner]; b++) {
                double at[3];
                at[outer] = a + 0.5, at[inner] = b + 0.5;
                spread_along(&cells[a * strides[outer] + b * strides[inner]], strides[axis],
                             shape[axis], axis, at, weights, centres);
            }
    }
}
