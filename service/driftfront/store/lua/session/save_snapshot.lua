-- Saves a snapshot if it is of this history and newer than the last, then trims both streams to
-- what workers and the decision log still need. Replies 1 if it did.
-- Reads: the head, the rules and the snapshot's entry. Sets: the snapshot, the head, both streams.
local snapshot_head, snapshot = unpack(ARGV)

if refusal() then return 0 end
local head, rules = read_head(stored_head), read_rules(stored_rules)
local stamp, position, logged = read('<c8dd', snapshot_head, 17)

local id = entry_id(logged, position)
if not holds(id, stamp) then return 0 end
local previous, previous_work = unpack(call('HMGET', META, 'snapshot_at', 'snapshot_work'))
previous = previous or '0-0'
local previous_logged, previous_position = string.match(previous, '(%d+)-(%d+)')
if tonumber(previous_position) >= position then return 0 end

-- A large state is saved less often: at most 16 bytes for each unit of work.
local MOST_WORK = 2 ^ 17
local interval = math.min(math.max(WORK_BETWEEN_SNAPSHOTS, #snapshot / 16), MOST_WORK)
-- Entries stay from the snapshot before, so that a worker a little behind need not reload. But not
-- if they may be many bytes, which format 2 did not count.
if not previous_work or head.work - previous_work > MOST_WORK + WORK_BETWEEN_SNAPSHOTS then
  previous, previous_logged, previous_position = id, logged, position
end
head.kept_from = tonumber(previous_position)
head.snapshot_due_at = head.work + interval
local oldest_logged = math.max(0, head.logged - rules.log_size)
local log_from = previous
if oldest_logged < tonumber(previous_logged) then log_from = entry_id(oldest_logged, 0) end

plan({'HSET', META, 'snapshot', snapshot, 'snapshot_at', id, 'snapshot_work', head.work,
  'head', packed_head(head)})
plan({'XTRIM', RECENT, 'MINID', '~', previous})
plan({'XTRIM', SETTLED, 'MINID', '~', log_from})
commit()
return 1
