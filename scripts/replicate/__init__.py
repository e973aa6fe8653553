"""Set the figures of five papers beside ours. docs/replications.md has the results."""
