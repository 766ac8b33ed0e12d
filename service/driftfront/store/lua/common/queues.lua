-- The layout of the queues that are kept in fields of META. fields.lua reads and sets them.
-- A queue holds items in the order of their deadlines. Field NAME has the numbers of its first
-- and next pages, the bytes of all its items, and the newest items. Field NAME:NUMBER is a page.
-- Reads and sets no key.
-- Defines: windows_queue, read_queue, with_item.
local function windows_queue(length)
  return string.format('windows:%d', length)
end

local function read_queue(queue)
  if not queue then return 0, 0, 0, '' end
  local first, next_page, size, at = read('<I6I6I6', queue)
  return first, next_page, size, sub(queue, at)
end

-- The queue with one more item and, if that fills a page, the page's field and its value.
local function with_item(name, queue, deadline, item)
  local PAGE_SIZE = 200
  local first, next_page, size, newest = read_queue(queue)
  newest = newest .. pack('<I6I4', deadline, #item) .. item
  if #newest < PAGE_SIZE then return pack('<I6I6I6', first, next_page, size + #item) .. newest end
  local page_field = string.format('%s:%d', name, next_page)
  return pack('<I6I6I6', first, next_page + 1, size + #item), page_field, newest
end
