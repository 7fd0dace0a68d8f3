"""Several base stations, and tasks that cannot be split. This problem is not the paper's."""
