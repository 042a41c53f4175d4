% The loop in MATLAB or Octave. Create the study first: asktell create examples/reactor.toml
% Set ASKTELL_URL if the server is not at http://127.0.0.1:8000.
server = getenv('ASKTELL_URL');
if isempty(server), server = 'http://127.0.0.1:8000'; end
study = [server '/v1/studies/reactor'];
options = weboptions('ContentType', 'text', 'Timeout', 60);

measure = @(temperature, flow) 90 - (temperature - 70)^2 / 50 - 40 * (flow - 0.4)^2;

while true
    reply = jsondecode(webwrite([study '/ask'], 'worker', 'matlab', 'wait', '30', options));
    if strcmp(reply.status, 'finished'), break; end
    if ~strcmp(reply.status, 'ready'), pause(1); continue; end
    trial = reply.trials(1);
    value = measure(trial.params.temperature, trial.params.flow);
    % Sent as text, to keep every digit.
    webwrite([study '/tell'], 'trial', sprintf('%d', trial.id), 'value', sprintf('%.17g', value), options);
end
fprintf('best: %.10g at %g %g\n', reply.best.value, reply.best.x);
