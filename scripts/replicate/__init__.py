"""Set the figures of four papers beside ours. docs/replications.md has the results."""
