-- Records the worker's choices if it drew them from the current state. If it did not, it sets draw
-- numbers aside: the worker draws again once it has caught up, and that second attempt stands.
-- Reads: the records of ids that may repeat. Sets: records, the window's queue, and head.draws,
-- selected and next_close. Adds to the entry.
-- Defines: choice_answers, reserved_draw.
--
-- An answer a decision: n opened as drawn; r the evidence has its field and record; f refused
-- because too many are pending; x left out, because it repeats a slate that was shorter.
local choice_answers, reserved_draw = '', -1

if not (is_current or (has_reserved_draws == 1 and same_revision)) then
  if draw_count > 0 then reserved_draw, head.draws = head.draws, head.draws + draw_count end
elseif ARGV[4] and ARGV[4] ~= '' then
  local joined, choices, requests = ARGV[4], ARGV[5], ARGV[6]
  local fields = split_fields(joined, choice_widths)
  local queue, stored = windows_queue(rules.window), {}
  if ids_may_repeat == 1 then
    stored = call('HMGET', META, queue, unpack(fields))
    note_stored(queue, table.remove(stored, 1))
  end
  local room = max_pending - (head.selected - head.learned - head.expired - head.cancelled)
    + settled_count
  local count, deadline, first_serial = #fields, now + rules.window, head.selected

  -- Each choice is followed by its tail, if any choice has one.
  local split, choice_tails = nil, nil
  if #choices == count * CHOICE_SIZE then
    split = count == 1 and {choices} or {read(rep('c23', count), choices)}
  else
    local at = 1
    split, choice_tails = {}, {}
    for index = 1, count do
      split[index] = sub(choices, at, at + CHOICE_SIZE - 1)
      choice_tails[index], at = read('<Hc0', choices, at + CHOICE_SIZE - 2)
    end
  end

  -- The usual case: there is room, no id is in use or comes twice, and there are no units.
  local all_are_new = are_plain == 1 and count <= room
  for index = 1, #stored do
    if stored[index] then all_are_new = false end
  end
  local wall = head.wall
  if all_are_new then
    for index = 1, count do
      local record = pack(PENDING, 'p', wall, first_serial + index - 1, split[index], deadline)
      setting[set_count + 1] = fields[index]
      setting[set_count + 2] = choice_tails and record .. choice_tails[index] or record
      set_count = set_count + 2
    end
    -- Packing a longer string keeps only its start.
    opened, opened_count = pack(rep('c5', count), unpack(split, 1, count)), count
    choice_answers = rep('n', count)
  else
    local pieces = {}
    local function open(field, choice, tail)
      local record = pack(PENDING, 'p', wall, first_serial + opened_count, choice, deadline) .. tail
      set(field, record)
      opened_count = opened_count + 1
      pieces[opened_count] = sub(choice, 1, 5)
      return record
    end
    choice_answers, joined =
      open_requests(requests, fields, stored, room, deadline, split, choice_tails or {}, open)
    opened = concat(pieces)
  end

  if opened_count > 0 then
    push(queue, deadline, joined)
    if head.next_close == 0 or deadline < head.next_close then head.next_close = deadline end
    head.selected = head.selected + opened_count
    -- A retry uses up no draws, so it does not change the rest of a seeded run.
    if has_reserved_draws == 0 then head.draws = head.draws + count end
  end
end
