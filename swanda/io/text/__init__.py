"""Tables of text as people save them: their layout, numbers, dates and units."""
