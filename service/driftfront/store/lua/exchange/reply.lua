-- Replies with the outcome, and with the entries that the worker lacks: those after its own if
-- the log really holds that one, and otherwise the snapshot and its tail. exchange.py reads it.
-- In place of entries that are too many bytes for one reply, it gives the id that they follow.
-- Reads: both streams and the snapshot, unless the worker is current. Sets nothing.
local close_before = read('<d', stored_head, 89)
local closes_sooner = head.next_close > 0 and (close_before == 0 or head.next_close < close_before)
local outcome = pack(OUTCOME, new_head, same_revision and 1 or 0, snapshot_due and 1 or 0,
    closes_sooner and 1 or 0, head.wall, reserved_draw, #choice_answers, #report_answers,
    #observation_answers, opened_count, learned, expired, cancelled, observed_plays)
  .. choice_answers .. report_answers .. observation_answers

if is_current then
  if #evidence == 0 and not second_entry then return outcome .. (entry or '') end
  return {'ok', outcome, {entry, second_entry}, evidence}
end

-- From the stream id `start`, one stream after the other. Nil if they are too many bytes.
local function entries_from(start)
  local rows, budget = {}, LOG_BYTES_A_CALL
  budget = read_rows(rows, SETTLED, start, '+', math.huge, budget)
  budget = read_rows(rows, RECENT, start, '+', math.huge, budget)
  if budget <= 0 then return nil end
  for index, row in ipairs(rows) do rows[index] = row[2][2] end
  return rows
end

local function entries_after_known()
  local stamp, position, logged = read('<c8dd', known_head, 17)
  if position == head.position then return stamp == head.stamp and {} end
  if position < head.kept_from then return nil end
  local id = entry_id(logged, position)
  local entries = entries_from(id)
  if not entries then return holds(id, stamp) and id end
  if #entries ~= head.position - position + 1 then return nil end
  for index, found in ipairs(entries) do
    if sub(found, 1, 8) == stamp then
      table.remove(entries, index)
      return entries
    end
  end
end

local entries = same_session and entries_after_known()
if entries then return {'ok', outcome, entries, evidence} end
local snapshot, snapshot_at = unpack(call('HMGET', META, 'snapshot', 'snapshot_at'))
local after = snapshot and snapshot_at or '0-0'
return {'ok', outcome, entries_from('(' .. after) or after, evidence, snapshot or ''}
