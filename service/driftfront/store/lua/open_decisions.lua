-- Record the worker's choices if it drew them from the current state. If it did not, set draw
-- numbers aside: it draws again once it has caught up, and that second attempt stands.
-- An answer a decision: n new, r a repeat of an id, f refused because too many are pending.
local choice_answers, opened_ids, opened_arms = {}, {}, {}
local choices_stand = is_current or (has_reserved_draws == 1 and same_revision)

if not choices_stand then
  draws = draws + draw_count
elseif choice_count > 0 then
  if ids_may_repeat == 1 then fetch_records(ARGV, choices_at + 1, choices_at + choice_count) end
  local room = max_pending - (selected - learned - expired - cancelled)
  local prefix, last = 'p' .. packed_now, 0
  while last < choice_count do
    local first, size, needed = last + 1, 0, 0
    size, sizes_at = read('<H', plan, sizes_at)
    last = last + size
    for index = first, last do
      if not records[ARGV[choices_at + index]] then needed = needed + 1 end
    end
    local fits = needed == 0 or #opened_ids + needed <= room
    for index = first, last do
      local id = ARGV[choices_at + index]
      if not fits then
        choice_answers[index] = 'f'
      elseif records[id] then
        choice_answers[index] = 'r'
        evidence[#evidence + 1] = records[id]
      else
        local choice, count = ARGV[choices_at + choice_count + index], #opened_ids + 1
        choice_answers[index] = 'n'
        update(id, prefix .. choice)
        opened_ids[count], opened_arms[count] = id, sub(choice, 1, 4)
      end
    end
  end
  selected = selected + #opened_ids
  -- A retry uses up no draws, so it does not change the rest of a seeded run.
  if #opened_ids > 0 and has_reserved_draws == 0 then draws = draws + choice_count end
end

