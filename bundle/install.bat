@echo off
rem Installs allon, with the Python that this bundle was made for.
setlocal
if not exist "%~dp0install.py" goto packed

set PYTHON=py -@PYTHON@
%PYTHON% -c "pass" >nul 2>nul
if "%errorlevel%"=="0" goto install
set PYTHON=python
%PYTHON% -c "pass" >nul 2>nul
if "%errorlevel%"=="0" goto install
echo This bundle needs Python @PYTHON@ (64-bit), which was not found on this computer.
echo Bring its installer from python.org, run it, and then try again.
goto failed

:packed
echo Unpack the whole zip first: right-click it, and choose Extract All.
goto failed

:install
%PYTHON% "%~dp0install.py" %*
if "%errorlevel%"=="0" exit /b 0

:failed
pause
exit /b 1
