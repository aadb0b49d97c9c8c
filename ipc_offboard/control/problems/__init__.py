"""The optimal control problems, in CasADi. Imported only to compile a solver or to read terms."""
