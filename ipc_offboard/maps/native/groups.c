// Which occupied cells of a grid hang together.
#include <stdint.h>

#include "layouts.h"

static int64_t root_of(int64_t groups[], int64_t n) {
    while (groups[n] != n) n = groups[n] = groups[groups[n]];
    return n;
}

// `places` are the cells' indices, ascending, and none is on the grid's border. Each gets the number
// of its group, in which cells touch by a face, an edge or a corner.
EXPORT void group_cells(const int64_t shape[3], int64_t count, const int64_t places[],
                        int64_t groups[]) {
    for (int64_t n = 0; n < count; n++) groups[n] = n;
    for (int move = 14; move < 27; move++) {  // the 13 neighbours that come later
        int64_t step = ((move / 9 - 1) * shape[1] + move / 3 % 3 - 1) * shape[2] + move % 3 - 1;
        for (int64_t n = 0, other = 0; n < count; n++) {
            while (other < count - 1 && places[other] < places[n] + step) other++;
            if (places[other] != places[n] + step) continue;
            int64_t first = root_of(groups, n), second = root_of(groups, other);
            groups[first > second ? first : second] = first > second ? second : first;
        }
    }
    for (int64_t n = 0; n < count; n++) groups[n] = root_of(groups, n);
}
