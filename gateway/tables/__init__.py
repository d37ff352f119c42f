"""Tables as people save them: reading CSV and workbooks, and writing them."""
