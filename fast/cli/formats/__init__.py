"""From a file as people save it to a Table. Unlike the library, this looks at cells and tells their holder."""
