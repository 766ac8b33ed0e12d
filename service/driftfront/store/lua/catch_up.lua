-- Reply with the entries that the worker lacks: those after its own if this log really holds
-- that one, and otherwise the snapshot and its tail.
local function entries_after(id, id_stamp)
  local found = call('XRANGE', LOG, id, '+')
  if not found[1] or found[1][1] ~= id or sub(found[1][2][2], 1, 8) ~= id_stamp then return nil end
  local entries = {}
  for index = 2, #found do entries[index - 1] = found[index][2][2] end
  return entries
end

local entries, snapshot = nil, false
if is_current then
  entries = {entry}
elseif same_session then
  local _, _, known_stamp, known_position, known_logged, known_work = read(HEAD, known_head)
  if work - known_work <= 2 * WORK_BETWEEN_SNAPSHOTS then
    entries = entries_after(entry_id(known_logged, known_position), known_stamp)
  end
end
if not entries then
  local saved, saved_at = unpack(call('HMGET', META, 'snapshot', 'snapshot_at'))
  snapshot, entries = saved or '', {}
  for index, found in ipairs(call('XRANGE', LOG, saved and '(' .. saved_at or '-', '+')) do
    entries[index] = found[2][2]
  end
end

return {'ok', stored_head, head, now, entries, snapshot, snapshot_due and 1 or 0,
  concat(choice_answers), concat(report_answers), concat(observation_answers), evidence}
