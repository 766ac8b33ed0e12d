-- Record the worker's choices if it drew them from the current state. If it did not, set draw
-- numbers aside: it draws again once it has caught up, and that second attempt stands.
-- An answer a decision: n new, r a repeat of an id, f refused because too many are pending.
local choice_answers, opened_ids, opened_arms, opened_count = {}, {}, {}, 0
local choices_stand = is_current or (has_reserved_draws == 1 and same_revision)

if not choices_stand then
  draws = draws + draw_count
elseif choice_count > 0 then
  local stored = ids_may_repeat == 0 and {}
    or call('HMGET', DECISIONS, unpack(ARGV, choices_at + 1, choices_at + choice_count))
  local room = max_pending - (selected - learned - expired - cancelled)

  local function fits(first, last)
    local needed = 0
    for index = first, last do
      local record = changed[ARGV[choices_at + index]]
      if not (record or (record == nil and stored[index])) then needed = needed + 1 end
    end
    return needed == 0 or opened_count + needed <= room
  end

  local prefix, last = 'p' .. packed_now, 0
  while last < choice_count do
    local first, size = last + 1, 0
    size, sizes_at = read('<H', plan, sizes_at)
    last = last + size
    local is_refused = opened_count + size > room and not fits(first, last)
    for index = first, last do
      local id = ARGV[choices_at + index]
      local record = changed[id]
      if record == nil then record = stored[index] end
      if is_refused then
        choice_answers[index] = 'f'
      elseif record then
        choice_answers[index] = 'r'
        evidence[#evidence + 1] = record
      else
        local choice = ARGV[choices_at + choice_count + index]
        choice_answers[index] = 'n'
        update(id, prefix .. choice)
        opened_count = opened_count + 1
        opened_ids[opened_count], opened_arms[opened_count] = id, sub(choice, 1, 4)
      end
    end
  end
  selected = selected + opened_count
  -- A retry uses up no draws, so it does not change the rest of a seeded run.
  if opened_count > 0 and has_reserved_draws == 0 then draws = draws + choice_count end
end

