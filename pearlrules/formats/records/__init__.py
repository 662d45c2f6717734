"""Files of records, as spreadsheets, databases and other tools export them."""
