-- Close the windows that are due, oldest first, and no more than a bounded number.
-- Each item of WINDOWS is the time and the ids of the decisions that one exchange opened.
local MAX_CLOSED_GROUPS, MAX_CLOSED_IDS = 256, 1000

local closed_groups, closed_ids = 0, {}
if next_close > 0 and next_close <= now then
  local group = call('LINDEX', WINDOWS, 0)
  while group and read('<d', group) + window_ms <= now
    and closed_groups < MAX_CLOSED_GROUPS and #closed_ids < MAX_CLOSED_IDS do
    for _, id in ipairs(cmsgpack.unpack(sub(group, 9))) do closed_ids[#closed_ids + 1] = id end
    closed_groups = closed_groups + 1
    group = call('LINDEX', WINDOWS, closed_groups)
  end
  next_close = group and read('<d', group) + window_ms or 0
end

if closed_groups > 0 then
  local found = call('HMGET', DECISIONS, unpack(closed_ids))
  for index, id in ipairs(closed_ids) do
    local record = found[index]
    local state = record and sub(record, 1, 1)
    if state == 'p' or state == 'r' then
      local values, mask = values_and_mask(record, state)
      local filled, complete = merge(values, defaults)
      if complete then
        settle(id, restated(record, 'L', filled), mask)
        learned = learned + 1
      else
        settle(id, restated(record, 'X', values), mask)
        expired = expired + 1
      end
    end
    changed[id] = false
  end
end

