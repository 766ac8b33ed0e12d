-- Save a snapshot if it is of this history and newer than the last, then trim the log to what
-- a cold worker and the decision log still need.
local snapshot_head, snapshot = unpack(ARGV)

if refusal() then return 0 end
local _, _, stamp, position, logged = read(HEAD, snapshot_head)
local _, _, _, last_position, last_logged = read(HEAD, stored_head)
local _, _, log_size = read(RULES, rules)

local id = entry_id(logged, position)
local found = call('XRANGE', LOG, id, id)[1]
if not found or sub(found[2][2], 1, 8) ~= stamp then return 0 end
local saved_at = call('HGET', META, 'snapshot_at')
if saved_at and tonumber(string.match(saved_at, '%d+$')) >= position then return 0 end

call('HSET', META, 'snapshot', snapshot, 'snapshot_at', id)
local oldest_logged = math.max(0, last_logged - log_size)
call('XTRIM', LOG, 'MINID', '~', oldest_logged < logged and entry_id(oldest_logged, 0) or id)
-- Entries that settle nothing, such as observations, must not pile up either.
call('XTRIM', LOG, 'MAXLEN', '~', string.format('%d', last_position - position + 1 + 3 * log_size))
return 1
