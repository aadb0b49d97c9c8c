"""The asyncio application that drives the pipeline with real links and the wall clock."""
