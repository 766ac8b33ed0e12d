-- The queues that are kept in fields of META. A queue holds items in the order of their deadlines.
-- Field NAME has the numbers of its first and next pages, the bytes of all its items, and the
-- newest items. Field NAME:NUMBER is a page.
-- Reads and sets: those fields.
-- Defines: windows_queue, push, pop.
local function windows_queue(length)
  return string.format('windows:%d', length)
end

local function read_queue(name)
  local queue = get(name)
  if not queue then return 0, 0, 0, '' end
  local first, next_page, size, at = read('<I6I6I6', queue)
  return first, next_page, size, sub(queue, at)
end

local function push(name, deadline, item)
  local PAGE_SIZE = 200
  local first, next_page, size, newest = read_queue(name)
  newest = newest .. pack('<I6I4', deadline, #item) .. item
  if #newest >= PAGE_SIZE then
    set(string.format('%s:%d', name, next_page), newest)
    next_page, newest = next_page + 1, ''
  end
  set(name, pack('<I6I6I6', first, next_page, size + #item) .. newest)
end

-- Hands `take` the items that are due, and more while the queue holds over `capacity` bytes, until
-- the costs that it returns have used up `budget`. Returns what is left of that, and the deadline
-- of the next item, if any. Call it once a queue, and before any push.
local function pop(name, now, take, budget, capacity)
  local first, next_page, size, newest = read_queue(name)
  local left = size
  while true do
    local field = first < next_page and string.format('%s:%d', name, first)
    local page, at = field and get(field) or newest, 1
    while at <= #page do
      local deadline, length, item_at = read('<I6I4', page, at)
      if budget <= 0 or (deadline > now and left <= (capacity or left)) then
        if at > 1 and field then set(field, sub(page, at)) end
        if not field then newest = sub(page, at) end
        if left < size then set(name, pack('<I6I6I6', first, next_page, left) .. newest) end
        return budget, deadline
      end
      at, left = item_at + length, left - length
      budget = budget - take(sub(page, item_at, at - 1))
    end
    if not field then
      if size > 0 then drop(name) end
      return budget, nil
    end
    drop(field)
    first = first + 1
  end
end
