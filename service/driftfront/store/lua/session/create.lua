-- Creates a session, unless it exists. KEYS are all those that a session may have had.
-- Reads: the head and the rules. Sets: all four keys. Replies 'created' or 'exists'.
local belief, stamp, new_rules, summary, amendment = unpack(ARGV)

local refused = refusal()
if refused and refused[1] ~= 'missing' then return refused end
if not refused then
  local head = read_head(stored_head)
  advance_clock(head, belief)
  if not has_idled_out(head, read_rules(stored_rules)) then
    -- The write gives WAIT something to confirm when this is the repeat of a lost call.
    call('HSET', META, 'format', format)
    return {'exists'}
  end
end

local AMENDS = 2
local now = wall_clock()
local entry = pack(ENTRY, stamp, 1, now, 0, 0, 0, AMENDS) .. amendment
plan({'UNLINK', unpack(KEYS)})
plan({'XADD', RECENT, entry_id(0, 1), 'e', entry, 'd', ''})
plan({'XADD', SETTLED, 'MAXLEN', '0', entry_id(0, 1), 'e', ''})
plan({'HSET', UNITS, '', ''})
plan({'HSET', META, 'format', FORMAT, 'rules', new_rules, 'summary', summary,
  'created_ms', string.format('%d', now), 'snapshot_work', 0,
  'head', packed_head({incarnation = stamp, revision = stamp, stamp = stamp, position = 1,
    logged = 0, draws = 0, selected = 0, learned = 0, expired = 0, cancelled = 0, observations = 0,
    next_close = 0, clock = now, wall = now, used_at = now, work = 0,
    snapshot_due_at = WORK_BETWEEN_SNAPSHOTS, kept_from = 0})})
commit()
return {'created'}
