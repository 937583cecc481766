"""Reading and writing files, whatever they hold: text, tables, XML, JSON and stored arrays."""
