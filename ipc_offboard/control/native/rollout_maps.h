// What a map costs each lane in one step: as much as a fixed solid would.
#pragma once
#include "maps.h"
#include "rollout_costs.h"

INLINE void add_map(const Horizon *horizon, const Stride *stride, const Map *map,
                    float *restrict risk) {
    const PlannerTuning *tuning = &horizon->tuning;
    const Map own = *map;
    const Hull hull = horizon->hull;
    float position_m[3][LANES], boxes_m[6][LANES];
    int32_t places[LANES] = {0};
    // As `map_box`, in steps, so that all but the look-up itself is done for the lanes at once.
    UNROLLED_XYZ(i) EACH_LANE {
        position_m[i][n] = stride->after->position[i][n] + stride->step->position_m[i];
        float cell = (position_m[i][n] - own.low_m[i]) * (1 / own.cell_m);
        int32_t whole = fminf(fmaxf(cell, 0), own.shape[i] - 1);
        places[n] = places[n] * own.shape[i] + whole;
    }
    uint32_t count = own.shape[0] * own.shape[1] * own.shape[2];
    EACH_LANE {
        // This file is compiled as if no NaN came. If one does, it must still read the grid.
        const float *box_m = own.boxes_m[own.nearest[(uint32_t)places[n] < count ? places[n] : 0]][0];
        _Pragma("GCC unroll 6") for (int i = 0; i < 6; i++) boxes_m[i][n] = box_m[i];
    }
    float level_margin_m = fmaxf(horizon->margin_m[0], horizon->margin_m[1]);
    float size_m = 1.25f * hull.radius_m;
    EACH_LANE {
        float away_m[3], axis[3], normal[3];
        UNROLLED_XYZ(i) {
            float at_m = position_m[i][n];
            away_m[i] = at_m - fminf(fmaxf(at_m, boxes_m[i][n]), boxes_m[3 + i][n]);
            axis[i] = stride->axis[i][n];
        }
        float gap_m = map_plane_m(own.z_weight, away_m, normal);
        gap_m -= hull_reach_m(hull, dot3(normal, axis));
        float margin_m =
            level_margin_m + (horizon->margin_m[2] - level_margin_m) * normal[2] * normal[2];
        risk[n] += stride->weight *
                   intrusion_cost(tuning, tuning->margin_cost, (size_m + gap_m) / (size_m + margin_m),
                                  (size_m + gap_m) / (size_m + tuning->core_share * margin_m));
    }
}
