# The whole loop in PowerShell. Set ASKTELL_URL if the server is not at http://127.0.0.1:8000.
# The tests run this only where pwsh is installed.
$ErrorActionPreference = 'Stop'
$server = if ($env:ASKTELL_URL) { $env:ASKTELL_URL } else { 'http://127.0.0.1:8000' }

function Send-Request($Path, $Body) {
    # By default ConvertTo-Json turns anything more than two levels deep into text.
    $json = ConvertTo-Json $Body -Depth 10
    Invoke-RestMethod "$server/v1/studies$Path" -Method Post -Body $json -ContentType 'application/json; charset=utf-8'
}

function Measure-Yield($Temperature, $Flow) {
    90 - [Math]::Pow($Temperature - 70, 2) / 50 - 40 * [Math]::Pow($Flow - 0.4, 2)
}

$null = Send-Request '' @{
    name = 'powershell-loop'; goal = 'maximize'; budget = 20; seed = 1
    parameters = @(@{ name = 'temperature'; low = 20; high = 120 }, @{ name = 'flow'; low = 0.1; high = 1 })
}

do {
    $reply = Send-Request '/powershell-loop/ask' @{ worker = 'powershell'; wait = 30 }
    foreach ($trial in $reply.trials) {
        $value = Measure-Yield $trial.params.temperature $trial.params.flow
        $null = Send-Request '/powershell-loop/tell' @{ trial = $trial.id; value = $value }
    }
    if ($reply.status -in 'wait', 'paused') { Start-Sleep 1 }
} until ($reply.status -eq 'finished')
"best: $($reply.best.value) $($reply.best.params)"
