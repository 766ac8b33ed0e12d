-- XRANGE, but with a bound on the bytes: it may give fewer entries than there are and than `most`.
-- Reads: its one key, a stream. Sets nothing.
local start, stop, most = unpack(ARGV)

local rows = {}
read_rows(rows, KEYS[1], start, stop, tonumber(most), LOG_BYTES_A_CALL)
return rows
