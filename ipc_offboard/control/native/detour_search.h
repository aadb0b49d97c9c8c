// Hill climbing, continued from tick to tick, on the detour in force and on an alternative to it.
#pragma once
#include "rollout.h"

void search_detours(DetourPlanner *self, const Horizon *horizon, const Offset *start,
                    float elapsed_s);
