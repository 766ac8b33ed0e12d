-- Reading a stream in steps that are bounded in bytes, whatever its entries hold.
-- Reads: the streams. Sets nothing.
-- Defines: LOG_BYTES_A_CALL, read_rows, holds.
local LOG_BYTES_A_CALL = 4 * 2 ^ 20

-- Adds what XRANGE gives to `rows`, until there are `most` or the last has used up `budget`.
-- Returns what is left of that.
local function read_rows(rows, key, start, stop, most, budget)
  local count, largest = math.min(4, most), 1
  while count > 0 and budget > 0 do
    local found = call('XRANGE', key, start, stop, 'COUNT', count)
    for _, row in ipairs(found) do
      local size = #row[2][2] + #(row[2][4] or '')
      rows[#rows + 1], budget, largest = row, budget - size, math.max(largest, size)
      if budget <= 0 then return budget end
    end
    if #found < count then break end
    -- An entry's size shows only once it has been read, so the steps stay short.
    start = '(' .. found[count][1]
    count = math.min(2 * count, 32, math.ceil(budget / largest), most - #rows)
  end
  return budget
end

-- Whether the log has an entry of this id and stamp.
local function holds(id, stamp)
  local settling, other = call('XRANGE', KEYS[2], id, id)[1], call('XRANGE', KEYS[3], id, id)[1]
  local found = settling or other
  return found and sub(found[2][2], 1, 8) == stamp
end
