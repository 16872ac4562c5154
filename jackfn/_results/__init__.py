"""From a table of replicates to what users read: numbers, intervals, tables and plots."""
