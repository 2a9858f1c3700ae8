"""GNU Radio blocks, their messages and the Qt display."""
