"""Generates and compiles one problem's library. `library` runs this as a process of its own."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import cast

from ipc_offboard.config.controller import ProblemName
from ipc_offboard.control import acados_package, layouts, toolchain
from ipc_offboard.control.problems.paper import paper_problem
from ipc_offboard.control.problems.robust import robust_problem
from ipc_offboard.control.problems.terms import BUILT_IN_TERMS
from ipc_offboard.core.c_library import BUILT, compiler

NATIVE = Path(__file__).with_name("native")
SHARED_SOURCES = (
    "step.c",
    "nlp.c",
    "motion.c",
    "history.c",
    "shapes.c",
    "stop.c",
    "manoeuvre.c",
    "hazards.c",
    "peers.c",
    "maps.c",
    "threats.c",
    "detour_planner.c",
    "detour_search.c",
    "rollout.c",
)
# Single precision magnifies rounding. Without fused sums, every processor decides alike.
OWN_FLAGS = ["-ffp-contract=off"]
EXTRA_FLAGS = {
    # What the planner's lanes need to vectorise; step.c keeps NaN away from them.
    "rollout.c": ["-O3", "-ffinite-math-only", "-fno-signed-zeros", "-fno-trapping-math"],
    "acados_solver_nmpc.c": ["-O0"],
}


def compile_library(name: ProblemName, folder: Path) -> None:
    robust = name == "robust"
    terms = BUILT_IN_TERMS[name].replaced_by((folder / "terms.json").read_text())
    problem = (
        robust_problem(terms) if robust else paper_problem(terms, as_constraint=name != "paper")
    )
    (folder / "layouts.h").write_text(layouts.c_header(name))
    own = [*SHARED_SOURCES, "robust.c" if robust else "paper.c"]
    sources = acados_package.generate_sources(problem, layouts.horizon_steps_s(name), folder)
    sources += [NATIVE / file for file in own]
    includes = [f"-I{path}" for path in (folder, *acados_package.INCLUDE_FOLDERS)]

    def compile_one(source: Path) -> str:
        target = str(folder / f"{source.stem}.o")
        flags = [*toolchain.compile_flags(), *EXTRA_FLAGS.get(source.name, []), *includes]
        flags += OWN_FLAGS if source.parent == NATIVE else []
        subprocess.run([*compiler(), *flags, "-c", source, "-o", target], check=True)
        return target

    with ThreadPoolExecutor(max_workers=4) as pool:
        objects = list(pool.map(compile_one, sources))
    link = [*compiler(), *objects, *toolchain.link_flags(), "-o", BUILT]
    subprocess.run(link, cwd=folder, check=True)


if __name__ == "__main__":
    compile_library(cast(ProblemName, sys.argv[1]), Path(sys.argv[2]))
