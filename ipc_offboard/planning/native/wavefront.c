// Dijkstra's search on a grid whose cells each touch 26 others. It can be left and taken up again.
#include <math.h>
#include <stdint.h>

#include "layouts.h"

// `heap` holds the frontier's cells, cheapest first, and `place` says where each one is in it.
typedef struct {
    const float *cost_m;
    int32_t *heap, *place;
} Frontier;

static void put(Frontier *frontier, int32_t at, int32_t cell) {
    frontier->heap[at] = cell;
    frontier->place[cell] = at;
}

static void raise_cell(Frontier *frontier, int32_t at, int32_t cell) {
    const float *cost_m = frontier->cost_m;
    for (; at > 0 && cost_m[frontier->heap[(at - 1) / 2]] > cost_m[cell]; at = (at - 1) / 2)
        put(frontier, at, frontier->heap[(at - 1) / 2]);
    put(frontier, at, cell);
}

// Fills the gap at the top with the cell that lay at `count`, just past the end.
static void close_gap(Frontier *frontier, int32_t count) {
    const float *cost_m = frontier->cost_m;
    int32_t *heap = frontier->heap, at = 0, last = heap[count];
    for (int32_t child = 1; child < count; at = child, child = 2 * at + 1) {
        child += child + 1 < count && cost_m[heap[child + 1]] < cost_m[heap[child]];
        if (cost_m[heap[child]] >= cost_m[last]) break;
        put(frontier, at, heap[child]);
    }
    put(frontier, at, last);
}

// Settles up to `most` cells, and gives how many the frontier then holds. A metre in a cell costs
// its `weight`; 0 bars it, as it must on the grid's faces. A cell not yet reached costs infinity.
EXPORT int32_t wavefront_spread(const uint8_t *weight, float *cost_m, int32_t *parent,
                                int32_t *heap, int32_t *place, const int32_t strides[26],
                                const float lengths_m[26], int32_t count, int32_t most) {
    Frontier frontier = {cost_m, heap, place};
    for (; count && most; most--) {
        int32_t cell = heap[0];
        close_gap(&frontier, --count);
        for (int move = 0; move < 26; move++) {
            int32_t near = cell + strides[move];
            float through_m = cost_m[cell] + weight[near] * lengths_m[move];
            if (!weight[near] || through_m >= cost_m[near]) continue;
            int32_t at = isinf(cost_m[near]) ? count++ : place[near];
            cost_m[near] = through_m;
            parent[near] = cell;
            raise_cell(&frontier, at, near);
        }
    }
    return count;
}
