-- Record the worker's choices if it drew them from the current state. If it did not, set draw
-- numbers aside: it draws again once it has caught up, and that second attempt stands.
-- An answer a decision: n new, r a repeat of an id, f refused because too many are pending.
local choice_answers, opened_ids, opened_arms, opened_count = {}, {}, {}, 0
local choices_stand = is_current or (has_reserved_draws == 1 and same_revision)

if not choices_stand then
  draws = draws + draw_count
elseif choice_count > 0 then
  local ids, choices = cjson.decode(ARGV[5]), ARGV[6]
  local stored = ids_may_repeat == 0 and {} or call('HMGET', DECISIONS, unpack(ids))
  local room = max_pending - (selected - learned - expired - cancelled)

  local function fits(first, last)
    local needed = 0
    for index = first, last do
      local record = changed[ids[index]]
      if not (record or (record == nil and stored[index])) then needed = needed + 1 end
    end
    return needed == 0 or opened_count + needed <= room
  end

  local prefix, last = 'p' .. packed_now, 0
  while last < choice_count do
    local first, size, mask = last + 1, 0, ''
    size, mask, selections_at = read('<HBc0', plan, selections_at)
    last = last + size
    local is_refused = opened_count + size > room and not fits(first, last)
    for index = first, last do
      local id = ids[index]
      local record = changed[id]
      if record == nil then record = stored[index] end
      if is_refused then
        choice_answers[index] = 'f'
      elseif record then
        choice_answers[index] = 'r'
        evidence[#evidence + 1] = record
      else
        local choice = sub(choices, (index - 1) * CHOICE_SIZE + 1, index * CHOICE_SIZE)
        choice_answers[index] = 'n'
        update(id, prefix .. choice .. mask)
        opened_count = opened_count + 1
        opened_ids[opened_count], opened_arms[opened_count] = id, sub(choice, 1, 4)
      end
    end
  end
  selected = selected + opened_count
  -- A retry uses up no draws, so it does not change the rest of a seeded run.
  if opened_count > 0 and has_reserved_draws == 0 then draws = draws + choice_count end
end

