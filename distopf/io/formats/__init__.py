"""One reader per file format. Each gives MATPOWER tables, from which the network is built."""
