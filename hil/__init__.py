"""The test bench: scenarios, fault injection, the monitor stimulator and reports."""
