"""Ready-made blocks: PIDs, filters, and gains and state-space systems with free entries."""
