"""The live 3D page of `--view`, served from a process of its own."""
