Option Explicit

Private WithEvents excelEvents As Application

Private Sub Workbook_Open()
    ' Python starts only with the first formula or button.
    ScheduleHelp
End Sub

Public Sub Listen()
    If excelEvents Is Nothing Then Set excelEvents = Application
End Sub

Private Sub excelEvents_AfterCalculate()
    CalculationEnded
End Sub

Private Sub excelEvents_WorkbookActivate(ByVal Wb As Workbook)
    WorkbookAppeared
End Sub
