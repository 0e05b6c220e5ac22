-- What the record before `next_offset` was. It is empty until the service next starts.
ALTER TABLE cursors ADD mark text NOT NULL DEFAULT '';
