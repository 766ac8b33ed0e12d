-- Learn from plays made elsewhere. Each is an id, or '', and a choice followed by its values.
-- An id is remembered for an hour, however short the session's window.
-- An answer an observation: L learned, D duplicate, K the id was used for something else.
local OBSERVATION_MEMORY_MS = 3600000
local observation_answers, remembered, remembered_order, forgotten = {}, {}, {}, {}

if same_revision and observation_count > 0 then
  local ids, plays, size = cjson.decode(ARGV[9]), ARGV[10], CHOICE_SIZE + #no_values
  local seen = {}
  for _, item in ipairs(call('LRANGE', OBSERVED_ORDER, 0, 2 * observation_count - 1)) do
    if read('<d', item) + OBSERVATION_MEMORY_MS > now then break end
    forgotten[#forgotten + 1] = sub(item, 9)
  end
  for index = 1, observation_count do
    local id, play = ids[index], sub(plays, (index - 1) * size + 1, index * size)
    local earlier = id ~= '' and (seen[id] or call('HGET', OBSERVED, id))
    if earlier then
      observation_answers[index] = earlier == play and 'D' or 'K'
    else
      observation_answers[index] = 'L'
      settled[#settled + 1] = 'O' .. packed_now .. play
      observations = observations + 1
      if id ~= '' then
        seen[id] = play
        remembered[#remembered + 1] = id
        remembered[#remembered + 1] = play
        remembered_order[#remembered_order + 1] = packed_now .. id
      end
    end
  end
end

