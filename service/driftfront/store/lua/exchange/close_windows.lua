-- Closes the windows that are due, oldest first, and no more than a bounded number of bytes.
-- Each length of window has a queue, `windows:LENGTH`, whose items are the fields of the decisions
-- that one exchange opened. Field `former-windows` lists the lengths from before an amendment.
-- Reads and sets: those, the decisions' records, and head.next_close. Adds to the entry.
if head.next_close > 0 and head.next_close <= now then
  -- A byte of an id costs 1, and so do 64 bytes of tails: about 1,000 decisions, or 1 MB.
  local budget, TAIL_BYTES = 14000, 64
  local next_close = nil

  local function close(item)
    local fields, cost = {}, #item
    for field in string.gmatch(item, '\255[^\255]*') do fields[#fields + 1] = field end
    for index, record in ipairs(call('HMGET', META, unpack(fields))) do
      local field, state = fields[index], record and sub(record, 1, 1)
      if state == 'p' or state == 'u' or state == 'r' then
        local values, _, _, tail = open_parts(record, state)
        local filled, complete = merge(values, rules.defaults)
        local outcome = state == 'u' and 'C' or complete and 'L' or 'X'
        settle(field, record, outcome, outcome == 'L' and filled or values, tail)
        cost = cost + #tail / TAIL_BYTES
      end
      drop(field)
    end
    return cost
  end

  local function close_due(length)
    local deadline
    budget, deadline = pop(windows_queue(length), now, close, budget)
    if deadline then next_close = math.min(deadline, next_close or deadline) end
    return deadline
  end

  local former, still_open = get('former-windows') or '', ''
  for at = 1, #former, 8 do
    local length = sub(former, at, at + 7)
    if close_due((read('<d', length))) then still_open = still_open .. length end
  end
  if still_open ~= former then set('former-windows', still_open) end
  close_due(rules.window)
  head.next_close = next_close or 0
end
