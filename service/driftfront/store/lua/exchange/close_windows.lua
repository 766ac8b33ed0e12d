-- Closes the windows that are due, oldest first, and no more than a bounded number.
-- Each length of window has a queue, `windows:LENGTH`, whose items are the fields of the decisions
-- that one exchange opened. Field `former-windows` lists the lengths from before an amendment.
-- Reads and sets: those, the decisions' records, and head.next_close. Adds to the entry.

-- A batch of observations has an entry to itself, so that the decision log need not keep it.
if head.next_close > 0 and head.next_close <= now and at_once == 0 then
  local budget, due, next_close = 14000, '', nil
  local function take(length)
    local fields, deadline = pop(windows_queue(length), now, budget - #due)
    due = due .. fields
    if deadline then next_close = math.min(deadline, next_close or deadline) end
    return deadline
  end

  local former, still_open = get('former-windows') or '', ''
  for at = 1, #former, 8 do
    if take((read('<d', former, at))) then still_open = still_open .. sub(former, at, at + 7) end
  end
  if still_open ~= former then set('former-windows', still_open) end
  take(rules.window)
  head.next_close = next_close or 0

  local fields = {}
  for field in string.gmatch(due, '\255[^\255]*') do fields[#fields + 1] = field end
  for first = 1, #fields, 4000 do
    local found = call('HMGET', META, unpack(fields, first, math.min(first + 3999, #fields)))
    for index, record in ipairs(found) do
      local field, state = fields[first + index - 1], record and sub(record, 1, 1)
      if state == 'p' or state == 'u' or state == 'r' then
        local values, _, _, tail = open_parts(record, state)
        local filled, complete = merge(values, rules.defaults)
        if state == 'u' then
          settle(field, record, 'C', values, tail)
          cancelled = cancelled + 1
        elseif complete then
          settle(field, record, 'L', filled, tail)
          learned = learned + 1
        else
          settle(field, record, 'X', values, tail)
          expired = expired + 1
        end
      end
      drop(field)
    end
  end
end
