"""Matrix files, text tables and spec files, as people save them."""
