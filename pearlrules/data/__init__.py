"""Work on many records. They ride the record axis, so one firing serves a whole chunk of them."""
