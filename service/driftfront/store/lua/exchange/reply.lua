-- Replies with the outcome, and with the entries that the worker lacks: those after its own if
-- the log really holds that one, and otherwise the snapshot and its tail. exchange.py reads it.
-- Reads: both streams and the snapshot, unless the worker is current. Sets nothing.
local close_before = read('<d', stored_head, 89)
local closes_sooner = head.next_close > 0 and (close_before == 0 or head.next_close < close_before)
local outcome = pack(OUTCOME, new_head, same_revision and 1 or 0, snapshot_due and 1 or 0,
    closes_sooner and 1 or 0, head.wall, reserved_draw, #choice_answers, #report_answers,
    #observation_answers, opened_count, learned, expired, cancelled, observed_plays)
  .. choice_answers .. report_answers .. observation_answers

if is_current and #evidence == 0 then return outcome .. entry end

-- From the stream id `start`, one stream after the other.
local function entries_from(start)
  local entries = {}
  for _, key in ipairs({SETTLED, RECENT}) do
    for _, found in ipairs(call('XRANGE', key, start, '+')) do
      entries[#entries + 1] = found[2][2]
    end
  end
  return entries
end

local function entries_after_known()
  local stamp, position, logged = read('<c8dd', known_head, 17)
  if position == head.position then return stamp == head.stamp and {} end
  if position < head.kept_from then return nil end
  local entries = entries_from(entry_id(logged, position))
  if #entries ~= head.position - position + 1 then return nil end
  for index, found in ipairs(entries) do
    if sub(found, 1, 8) == stamp then
      table.remove(entries, index)
      return entries
    end
  end
end

local entries = is_current and {entry ~= '' and entry or nil}
  or same_session and entries_after_known()
if entries then return {'ok', outcome, entries, evidence} end
local snapshot, snapshot_at = unpack(call('HMGET', META, 'snapshot', 'snapshot_at'))
entries = entries_from(snapshot and '(' .. snapshot_at or '-')
return {'ok', outcome, entries, evidence, snapshot or ''}
